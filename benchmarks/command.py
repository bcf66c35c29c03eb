"""The whole default command at 25 ranks, beside ranks that only import numpy and MPI."""

from common import contest, launch, ratios, run, spread

RANKS, REPEATS = 25, 5
IDLE = "import numpy; from mpi4py import MPI"
IDLE_PEAK = (
    f"{IDLE}; import resource; MPI.COMM_WORLD.rank == 1 and print(resource.getrusage(0).ru_maxrss)"
)


def main() -> None:
    idle, whole, summaries = [], [], []
    for _ in range(REPEATS):
        idle.append(launch(RANKS, "-c", IDLE)[0])
        seconds, result = run(RANKS, "--graph", "erdos")
        whole.append(seconds)
        summaries.append(result.summary)
    idle_bytes = 1024 * int(launch(RANKS, "-c", IDLE_PEAK)[1])
    (row,) = contest(RANKS, [{"graph": "erdos", "horizon": 120}], ["floor"], REPEATS)

    learning = [summary["learning_seconds"] for summary in summaries]
    print("idle, s              ", spread(idle))
    print("command / idle       ", spread(ratios(whole, idle)))
    print("  of which learning  ", spread(ratios(learning, idle)))
    print(
        "  of which observing ", spread(ratios((s["evaluation_seconds"] for s in summaries), idle))
    )
    print("learning / floor     ", spread(ratios(learning, (120 * step for step in row["floor"]))))
    peaks = (max(summary["peak_memory_bytes"][1:]) for summary in summaries)
    print("MB above an idle rank", spread((peak - idle_bytes) / 1e6 for peak in peaks))


if __name__ == "__main__":
    main()
