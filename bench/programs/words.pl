# Counts words and their neighbours in a text, with hashes, regular expressions and sorting.
my (%count, %pairs, $last);
for my $round (1 .. 2) {
    open my $text, "<", $ARGV[0] or die "$ARGV[0]: $!";
    while (<$text>) {
        for my $word (/([A-Za-z_]\w+)/g) {
            $count{lc $word}++;
            $pairs{"$last $word"}++;
            $last = $word;
        }
    }
}
for my $table (\%count, \%pairs) {
    my @best = (sort { $table->{$b} <=> $table->{$a} or $a cmp $b } keys %$table)[0 .. 9];
    print join(", ", map { "$_ $table->{$_}" } @best), "\n";
}
