"""Instant runoff on the Debian election of 2002, counted with none of Tallyring's code."""

FILE = "00002-00000001.soi"


def runoff(folder):
    """Each count, by name. The file has no tie for last place."""
    names, ballots = {}, []
    for line in (folder / FILE).read_text("utf-8").splitlines():
        left, right = (part.strip() for part in line.split(":", 1))
        if left.startswith("# ALTERNATIVE NAME"):
            names[left.split()[-1]] = right
        elif not left.startswith("#"):
            ballots += [[names[number] for number in right.split(",")]] * int(left)
    standing, counts = list(names.values()), []
    while True:
        tops = [next((name for name in ballot if name in standing), None) for ballot in ballots]
        counts.append(count := {name: tops.count(name) for name in standing})
        if 2 * max(count.values()) > sum(count.values()):
            return counts
        standing.remove(min(count, key=count.get))
