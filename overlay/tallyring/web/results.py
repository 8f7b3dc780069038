"""A result as a chart, with the owner's part in it and the means to check it."""

from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from tallyring.drawing.markup import tag
from tallyring.node.question_wording import own_part, turnout
from tallyring.questions.receipt_file import write_receipt
from tallyring.questions.result_store import StoredResult
from tallyring.rounds.receipt import Receipt
from tallyring.rounds.result import Result
from tallyring.web import plugin_jobs
from tallyring.web.answering import draw_tracker
from tallyring.web.home_view import HomeView, Owner
from tallyring.web.pages import Visit, card, not_yet, paragraph
from tallyring.web.question_summary import QuestionSummary
from tallyring.wire.codec import decode

_RECEIPT_NAME = "receipt-{:.8}.json"


@dataclass(frozen=True)
class ShownResult:
    result: Result
    own_part: str
    called_off: str | None


async def draw(visit: Visit, question: QuestionSummary) -> list[Element]:
    latest = visit.view.kept(fetch_result, question.id)
    if (shown := await visit.see(latest)) is None:
        return [card("result", "Result", not_yet(latest, "Fetching the result…"))]
    result = shown.result
    if result.totals is None:
        return [card("result", "No result", paragraph(result.failure))]
    counted, *flaws = turnout(result)
    parts = [*(paragraph(each, "banner bad") for each in flaws), *await _draw_chart(visit, result)]
    who = tag("a", "See who took part", href=f"{question.path}/who")
    parts.append(tag("p", f"{counted} {shown.own_part} ", who))
    if shown.called_off:
        parts.append(paragraph(f"After this round, the question was {shown.called_off}"))
    checks = _draw_checks(question, visit.view.owner)
    return [card("result", "Result", *parts), card("checks", "Check it", *checks)]


async def receipt_file(view: HomeView, question_id: str) -> tuple[str, str]:
    """Its name and contents, which state the result as the plugin reads it."""
    receipt = decode(Receipt, bytes.fromhex(await view.call("receipt", prefix=question_id)))
    question = receipt.proof.opened.question.first
    text = await view.run_plugin(question.plugin, write_receipt, receipt)
    return _RECEIPT_NAME.format(question.id), text


async def fetch_result(view: HomeView, question_id: str) -> ShownResult:
    reply = await view.call("result", prefix=question_id, wait=False)
    result = decode(StoredResult, bytes.fromhex(reply["conclusion"])).result
    return ShownResult(
        result, own_part(result, reply["counted_me"], reply.get("answer")), reply.get("called_off")
    )


async def _draw_chart(visit: Visit, result: Result) -> list[Element]:
    latest = visit.view.kept(_fetch_chart, result)
    if (chart := await visit.see(latest)) is not None:
        return [chart]
    if latest.problem is None:
        return [tag("p", "Drawing the result…")]
    why = paragraph(f"Only the raw totals can be shown: {latest.problem}", "banner warn")
    return [why, tag("p", tag("code", ", ".join(map(str, result.totals or ()))))]


async def _fetch_chart(view: HomeView, result: Result) -> Element:
    return await view.run_plugin(result.question.plugin, plugin_jobs.chart, result)


def _draw_checks(question: QuestionSummary, owner: Owner) -> Iterator[Element]:
    swarm, name = owner.charter.swarm.hex(), _RECEIPT_NAME.format(question.id)
    link = tag("a", "Download the receipt", href=f"{question.path}/receipt", class_="plain")
    yield tag("p", "With the receipt, anyone can check offline that the swarm certified this.")
    yield tag("p", link)
    yield tag("p", tag("code", f"tallyring verify {name} --swarm {swarm}"))
    if question.is_cast:
        record = owner.home.command(f"result {question.id[:8]} --record FILE")
        yield paragraph(f"To audit the ballots themselves, fetch the record: `{record}`")
        yield from draw_tracker(question)
