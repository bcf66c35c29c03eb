"""A named pipe. A thread empties it into the journal at once, since a kill would lose the rest."""

import os
import re
import select
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from monode_mpi.data.files.table import name_key
from monode_mpi.streaming.log_reading import BLOCK_BYTES, LogReader
from monode_mpi.streaming.logs import Advance, Log

POLL_SECONDS = 0.05


class Pipe:
    """Each writer's text is like a file of its own, which ends when the writer closes the pipe."""

    def __init__(
        self,
        log: Log,
        reader: LogReader,
        take: Callable[[Advance], None],
        has_room: Callable[[], bool],
    ) -> None:
        self.log, self._reader, self._take, self._has_room = log, reader, take, has_room
        self._descriptor = self._open()
        self._is_closing = False
        self.failure: Exception | None = None
        self._read()
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._is_closing = True
        self._thread.join()
        self._read()  # One reading takes all that a pipe holds.
        os.close(self._descriptor)

    def _open(self) -> int:
        return os.open(self.log.path, os.O_RDONLY | os.O_NONBLOCK)

    def _follow(self) -> None:
        try:
            while not self._is_closing:
                if not self._has_room():
                    time.sleep(POLL_SECONDS)
                    continue
                is_ready = select.select([self._descriptor], [], [], POLL_SECONDS)[0]
                if self._read() and is_ready:
                    # Until it is opened anew, a pipe that has lost its writer is always ready.
                    try:
                        spent, self._descriptor = self._descriptor, self._open()
                        os.close(spent)
                    except OSError:
                        time.sleep(POLL_SECONDS)
        except Exception as error:  # The main thread raises it.
            self.failure = error

    def _read(self) -> bool:
        """Whether the pipe has no writer."""
        data, has_ended = b"", False
        with suppress(BlockingIOError):
            while not has_ended and len(data) < BLOCK_BYTES:
                data += (more := os.read(self._descriptor, BLOCK_BYTES))
                has_ended = not more
        if data or (has_ended and (self.log.lines or self.log.rest[-1:] not in "\n")):
            text = self.log.rest.encode("latin-1") + data
            while start := self._next_header(text):
                self._add(text[:start], is_end=True)
                text = self.log.rest.encode("latin-1") + text[start:]
            self._add(text, has_ended)
        return has_ended

    def _add(self, raw: bytes, is_end: bool) -> None:
        while True:
            log = self._of_writer()
            cut = self._reader.cut(log, raw, is_end)
            if is_end and not cut.form and not cut.size:  # A header may serve the next writer.
                raw += b"\n" * (not raw.endswith(b"\n"))
            raw = raw[cut.size :]
            self.log = log._replace(
                lines=log.lines + cut.text.count(b"\n"),
                form=cut.form or self.log.form,
                is_skipping=cut.is_in_long_line,
                rest=raw.decode("latin-1"),
            )
            if is_end and not raw:
                self.log = self.log._replace(lines=0, is_skipping=False)
            if cut.form:
                self._reader.remember(log, cut.form)
            self._take(Advance([self.log], self._reader.lines_of(log, cut)))
            if not (cut.size and raw):
                return

    def _of_writer(self) -> Log:
        """The format is that of the writer before, until this one has had a row."""
        return self.log if self.log.lines else self.log._replace(form=None)

    def _next_header(self, text: bytes) -> int:
        """Writers may follow one another so closely that the pipe is never without one."""
        form = self.log.form if self.log.lines else self._reader.cut(self._of_writer(), text).form
        if not (form and form.has_header and form.separator):
            return 0
        keys, name = sorted(map(name_key, form.names)), re.escape(max(form.names, key=len).encode())
        for found in (
            re.finditer(rb"(?im)^.*%b.*\n" % name, text) if re.search(rb"(?i)" + name, text) else ()
        ):
            cells = re.split(r"[,;\t|]", found[0].decode(errors="replace").strip())
            line = self.log.lines + 1 + text.count(b"\n", 0, found.start())
            if (
                line >= form.first_row
                and sorted(map(name_key, cells)) == keys
                and cells != form.names
            ):
                if not found.start():
                    self._add(b"", is_end=True)
                    return self._next_header(text)
                return found.start()
        return 0
