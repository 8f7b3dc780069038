"""Real peers, each a process with a home, driven through the command line alone."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()


def wait_for(what, condition, seconds):
    """Poll until `condition` gives something, and return that."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(min(seconds / 100, 2))
    return found


class Owner:
    """Whoever types one peer's commands. `prefix` says on which machine."""

    def __init__(self, home, stack, prefix=()):
        self.home = home
        self.process = None
        self.prefix = prefix
        self._stack = stack
        self._log = home.with_suffix(".log")

    def run(self, *words, seconds=120):
        done = self._attempt(words, seconds)
        assert done.returncode == 0, f"{self.home.name}, {words[0]}: {done.stderr}"
        return json.loads(done.stdout)

    def attempt(self, *words, seconds=120):
        """As `run`, but a failure is None, and its message is kept with the peer's log."""
        done = self._attempt(words, seconds)
        with self._log.open("a") as log:
            log.write(done.stderr)
        return json.loads(done.stdout) if done.returncode == 0 else None

    def spawn(self, *words):
        """Start a command that outlasts the call. Its output goes to a file beside the home."""
        log = self._stack.enter_context(self._log.open("a"))
        command = self._command(words)
        return self._stack.enter_context(running(command, stdout=log, stderr=log))

    def serve(self, *words):
        self.process = self.spawn(*words)
        return wait_for(f"{self.home.name} to start", self.status, 120)

    def stop(self):
        self.process.terminate()
        assert self.process.wait(120) == 0

    @property
    def log(self):
        return self._log.read_text()

    def status(self):
        assert self.process.poll() is None, self._log.read_text()
        return self.attempt("status")

    def invite(self):
        return self.run("swarm", "invite")["invite"]

    def _attempt(self, words, seconds):
        command = self._command([*words, "--json"])
        return subprocess.run(command, capture_output=True, text=True, timeout=seconds)

    def _command(self, words):
        program = *self.prefix, sys.executable, "-m", "tallyring"
        return [*program, *map(str, words), "--home", str(self.home)]
