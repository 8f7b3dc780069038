"""Steps that the runs on loopback share. Every command has a process of its own."""

from concurrent.futures import ThreadPoolExecutor

from tests.cli.support import run, run_json


def await_ready(process, home, peers):
    """Returns the status."""

    def ready():
        status = run_json("status", "--home", home)
        return status if (status["state"], status["peers"]) == ("ready", peers) else None

    # Its log is cheaper to watch, while the ceremony needs the processor.
    process.until(lambda: "ready:" in process.log)
    return process.until(ready)


def ask_for_a_sum(answers, seconds=30):
    """The first home asks, and each answers."""
    options = "--max", 100, "--decimals", 1, "--title", "Load", "--closes-in", seconds
    question = run_json("ask", "sum", *options, "--home", next(iter(answers)))["question"]
    with ThreadPoolExecutor(len(answers)) as pool:
        list(pool.map(lambda home: run("answer", question, answers[home], "--home", home), answers))
    return question
