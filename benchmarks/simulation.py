"""Whole commands: a simulation beside real ranks, and 1,000 simulated agents beside 25."""

from common import ratios, run, spread

SMALL = ["--graph", "grid", "--dimension", 200, "--horizon", 120, "--evaluate", "local"]


def main() -> None:
    real, simulated, few, many = [], [], [], []
    for _ in range(3):
        real.append(run(25, "--graph", "erdos")[0])
        simulated.append(run(0, "--agents", 25, "--graph", "erdos")[0])
        few.append(run(0, "--agents", 25, *SMALL))
        many.append(run(0, "--agents", 1000, *SMALL))
    print("25 agents, simulated / mpirun:", spread(ratios(simulated, real)))
    print("1,000 agents, s:", spread(seconds for seconds, _ in many))
    print("1,000 / 25 agents:", spread(ratios((s for s, _ in many), (s for s, _ in few))))
    learning = ([result.summary["learning_seconds"] for _, result in runs] for runs in (many, few))
    print("  their learning alone:", spread(ratios(*learning)))


if __name__ == "__main__":
    main()
