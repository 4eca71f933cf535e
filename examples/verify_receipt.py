"""Checks a receipt by docs/receipts.md alone: python verify_receipt.py RECEIPT ENTRIES"""

import json
import math
import sys
from fractions import Fraction
from hashlib import sha256, shake_256
from pathlib import Path

receipt, text = (Path(name).read_bytes().decode("utf-8-sig") for name in sys.argv[1:3])
lines = [x.rstrip("\r") for x in text.split("\n" if "\n" in text else "\r") if x.strip()]
r = json.loads(receipt)
rows = [[*line.split("\t"), 1] if r["command"] == "pick" else [line, 1] for line in lines]
labels, given = [row[0] for row in rows], [Fraction(row[1]) for row in rows]
unit = Fraction(math.gcd(*(w.numerator for w in given)), math.lcm(*(w.denominator for w in given)))
weights, digits, base, used, picks = [w // unit for w in given], r["digits"], r["base"], 0, []
sums = [sha256("".join(f"{x}\n" for x in xs).encode()).hexdigest() for xs in (labels, weights)]
terms = f"fetchbit 1 {r['command']} {r['count']} {json.dumps(r['replace'])} {sums[0]} {sums[1]}\n"
low, width = Fraction(0), Fraction(1)  # where u lies, within the current interval
while len(picks) < r["count"]:
    total, start, i = sum(weights), 0, 0
    point = math.floor(low * total)
    while start + weights[i] <= point:
        start, i = start + weights[i], i + 1
    if (low + width) * total > start + weights[i]:
        low, width, used = low + width * digits[used] / base, width / base, used + 1
        continue
    low, width = (low * total - start) / weights[i], width * total / weights[i]
    picks, weights[i] = [*picks, i + 1], weights[i] * r["replace"]
    if len(picks) % 1000 == 0:
        low, width = Fraction(0), Fraction(1)
if r["source"]["kind"] == "seed":
    texts = (r["source"]["text"].encode() + b"\0" + i.to_bytes(8) for i in range(used // 65536 + 1))
    stream = b"".join(shake_256(text).digest(65536) for text in texts)
    assert base == 256 and bytes(digits) == stream[:used], "not the seed's bytes"
assert r["version"] == 1 and used == len(digits) and all(d in range(base) for d in digits)
assert picks == r["positions"] and [labels[i - 1] for i in picks] == r["result"], "other winners"
assert sha256(terms.encode()).hexdigest() == r["commitment"], "other entries or options"
print("verified", r["commitment"])
