"""Writes the task of a run that an issue starts."""

from collections.abc import Sequence

from jangar.planning.images import image_paths
from jangar.resources.issues.implementation import MAX_IMAGES, ImplementationSpec, Work
from jangar.resources.issues.issue import Request
from jangar.sources.registry import provider_of_work
from jangar.sources.texts import tasks
from jangar.sources.texts.page import printable
from jangar.sources.texts.remarks import Remark
from jangar.sources.texts.visibility import images_in


def issue_at(spec: ImplementationSpec, request: Request) -> tuple[str, str]:
    """Return the issue's title and text as they were at the request."""
    assert spec.spec.issue
    issue = (spec.spec.issue.before_edit or spec.spec) if request.kind == "comment" else request
    return printable(issue.summary or ""), issue.text or ""


def task_for(
    spec: ImplementationSpec,
    request: Request,
    comments: Sequence[Remark],
    context: Sequence[str],
    html: str | None = None,
) -> Work:
    """`comments` are the trusted ones, and `context` tells of the issue's pull request.

    `html` is the tracker's rendering of the issue's text.
    """
    assert request.text
    is_comment = request.kind == "comment"
    title, text = issue_at(spec, request)
    body = tasks.as_seen(text, html)
    earlier = [c for c in comments if c.at <= request.at and c.id != request.id and not c.is_own]
    said = [body if body.strip() else title or "(no title)", *tasks.earlier_comments(earlier)]
    asked = [tasks.request(_author(request, comments), tasks.as_seen(request.text))] * is_comment
    images = _images_in([*asked, *said], spec)
    files = zip(images, image_paths(images), strict=True)
    parts = [
        title if is_comment and title != said[0] else "",
        *said,
        "\n".join(f"The image {url} is the file {path}" for url, path in files),
        *(context or _earlier_answers(spec)),
        *asked,
    ]
    is_only_the_body = sum(map(bool, parts)) == 1
    return Work(
        text=said[0] if is_only_the_body else tasks.joined(parts), summary=title, images=images
    )


def _author(request: Request, comments: Sequence[Remark]) -> str:
    """Linear's deliveries have only an id for a person."""
    return next((each.author for each in comments if each.id == request.id), request.by)


def _earlier_answers(spec: ImplementationSpec) -> list[str]:
    answers = (each for each in spec.status.answers if each.account)
    return [f"Your earlier answer, in the run {each.run}:\n\n{each.account}" for each in answers]


def _images_in(texts: Sequence[str], spec: ImplementationSpec) -> list[str]:
    provider, source = provider_of_work(spec.spec), spec.spec.source
    if not (provider and source):
        return []
    urls = (provider.image_url(each, source.url or "") for each in images_in("\n".join(texts)))
    whole = (url for url in urls if url.startswith(("https://", "http://")) and len(url) <= 2048)
    return list(dict.fromkeys(whole))[:MAX_IMAGES]
