"""A stream under the real logrotate, between launches and while it runs.

PYTHONPATH=tests python -m system.rotate_logs
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from itertools import count
from pathlib import Path

STREAM = [sys.executable, "-m", "monode_mpi", "stream", "--problem=recommend", "--out=live"]
SETTINGS = [
    "create",
    "create compress",
    "create compress delaycompress",
    "nocreate compress",
    "copytruncate",
    "copytruncate compress delaycompress",
    "create compress dateext dateformat=-%Y%m%d-%s",
    "copytruncate dateext dateformat=-%Y%m%d-%s extension=.csv",
    "create compress extension=.csv",
    "create compress olddir=old",
    "create compress compresscmd=/usr/bin/xz compressext=.xz",
]


def check(settings, is_live):
    """The lines that were written since the first launch, and the users and rows that count."""
    Path("logs/old").mkdir(parents=True)
    log, users = Path("logs/e.csv").absolute(), count()
    lines = [own.replace("=", " ") for own in settings.split()]
    Path("conf").write_text("\n".join([f"{log} {{", "rotate 30", "missingok", *lines, "}\n"]))

    def write():
        with log.open("a") as file:
            file.write("user,item\n" * (not file.tell()))
            file.writelines(f"u{next(users)},tea\n" for _ in range(50))

    def turn():
        write()
        time.sleep(1.0 if "dateext" in settings else 0.3 * is_live)
        subprocess.run(["logrotate", "--force", "--state=state", "conf"], check=True, timeout=60)

    def launch(idle):
        command = [*STREAM, "--data=logs/e.csv", f"--stop-when-idle={idle}"]
        return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    turn()
    turn()
    first = next(users) + 1
    write()
    launch(0).wait(60)
    for turns in (1, 3, 2):
        job = launch(2) if is_live else None
        for _ in range(turns):
            turn()
        write()
        (job or launch(0)).wait(60)
    status = json.loads(Path("live/status.json").read_text())
    return (
        next(users) - first,
        status["answer"]["users"],
        status["progress"]["rows"],
        status["warnings"],
    )


if __name__ == "__main__":
    wrong = 0
    for settings in SETTINGS:
        for is_live in (False, True):
            with tempfile.TemporaryDirectory() as folder, chdir(folder):
                written, users, rows, warnings = check(settings, is_live)
            wrong += not written == users == rows or bool(warnings)
            print(
                f"{settings}{', live' * is_live}: {rows} rows and {users} users of {written}",
                *warnings,
                flush=True,
            )
    print(f"{wrong} wrong")
    sys.exit(bool(wrong))
