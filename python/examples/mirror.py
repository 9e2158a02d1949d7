"""A mirrored pair: a write goes to both drives, and a read to the one with fewer requests in it."""

import random
import statistics

import nandlab


def mean_read_us(drives: list[nandlab.Drive], requests: int = 20_000, gap_ns: int = 20_000) -> float:
    draw, pending = random.Random(1), [0] * len(drives)
    reads: list[int] = []

    def advance(time_ns: int) -> None:
        for index, drive in enumerate(drives):
            done = drive.advance(time_ns)
            pending[index] -= len(done)
            reads.extend(request.latency_ns for request in done if not request.is_write)

    for step in range(requests):
        advance(step * gap_ns)
        offset, is_write = draw.randrange(1 << 20) * 4096, draw.random() < 0.3
        for index in range(len(drives)) if is_write else [pending.index(min(pending))]:
            drives[index].submit("write" if is_write else "read", offset, 4096)
            pending[index] += 1
    advance(requests * gap_ns + 60 * 10**9)
    return statistics.mean(reads) / 1000


if __name__ == "__main__":
    for count in (1, 2):
        aged = [nandlab.Drive(cache="4MiB", set={"ftl.precondition": "steady"}, seed=seed) for seed in range(count)]
        print(f"{count} drives: a read takes {mean_read_us(aged):.0f} us")
