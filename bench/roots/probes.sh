# Many tiny programs, as a configure script starts them.
for size in $(seq 1 40); do
  word=$(printf 'have-type-%s' "$size" | tr a-z- A-Z_)
  printf '#define %s %s\n' "$word" "$(expr "$size" \* 8)" >>config.h
  sed -n "/$word /p" config.h | cut -d' ' -f3 >size.txt
  mv size.txt "size-$size.txt"
  grep -c define config.h
done | tail -n 1
cat size-*.txt | sort -n | tail -n 1
