"""Running oespctl, which does all the reading."""

import os
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

PIECE_BYTES = 4 << 20


class OespctlError(RuntimeError):
    """oespctl did not give its whole answer."""


@dataclass(frozen=True)
class Oespctl:
    program: str
    variables: Mapping[str, str] = field(repr=False)

    def run(self, arguments: Sequence[str]) -> Iterator[bytes]:
        """Gives the output in pieces of whole lines. It raises at the end if any is missing."""
        with tempfile.TemporaryFile() as errors:
            try:
                process = subprocess.Popen(
                    [self.program, *arguments],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=errors,
                    env={**os.environ, **self.variables},
                )
            except OSError as error:
                raise OespctlError(
                    f"cannot run {self.program} ({error.strerror}); install oesp on the driver "
                    'and on every worker, or give its path as the option "oespctl"'
                ) from error
            with process:
                assert process.stdout
                try:
                    while piece := process.stdout.read(PIECE_BYTES) + process.stdout.readline():
                        if not piece.endswith(b"\n"):
                            break
                        yield piece
                    code = process.wait()
                finally:
                    process.kill()
            # 1 says that no line was selected.
            if code not in (0, 1):
                errors.seek(0)
                said = errors.read().decode(errors="replace").strip()
                raise OespctlError(said or f"{self.program} ended with status {code}")
