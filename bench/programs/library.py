"""Diffs, wraps, searches and serialises some of the standard library's own text."""
import collections, difflib, fractions, json, pickle, re, sys, textwrap

def lines(name):
    with open(f"{sys.argv[1]}/{name}.py", encoding="utf-8") as file:
        return file.read().splitlines()

words = collections.Counter()
changes = 0
for first, second in (("ntpath", "posixpath"), ("gzip", "lzma"), ("imaplib", "smtplib"), ("pydoc", "doctest")):
    a, b = lines(first), lines(second)
    changes += sum(1 for _ in difflib.unified_diff(a, b))
    changes += round(1000 * difflib.SequenceMatcher(None, "\n".join(a[:120]), "\n".join(b[:120])).ratio())
    for width in range(30, 90, 10):
        for line in textwrap.wrap(" ".join(a + b), width):
            words.update(re.findall(r"[a-z_]{4,}", line))
restored = pickle.loads(pickle.dumps(json.loads(json.dumps(words, indent=1))))
total = sum(fractions.Fraction(1, count + len(word)) for word, count in restored.items())
print(changes, words.most_common(3), total.limit_denominator(10**6))
