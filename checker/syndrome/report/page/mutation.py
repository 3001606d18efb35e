"""The page of `mutate`: the spec, with each survivor shown under its line. It needs no script."""

import html
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from importlib.resources import files

from syndrome.report.mutation import diff_lines, explanation, figures, headline, standing
from syndrome.results.mutation import Mutant, MutationResult
from syndrome.text import printable

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_WORST_FIRST = ("survived", "undecided", "excused", "killed")
_LEGEND = {
    "survived": "a mutant survived",
    "undecided": "one hit a limit",
    "excused": "its survivors are excused",
    "killed": "all were killed",
}


def mutation_html(result: MutationResult) -> str:
    style = "\n".join(
        files(__package__).joinpath(name).read_text(encoding="utf-8") for name in ("page.css", "mutation.css")
    )
    mutated = [file for file in reversed(result.sources) if any(each.file == file for each in result.details)]
    parts = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{_text(f'Mutants of {result.spec}')}</title>\n<style>{style}</style>\n</head>",
        '<body class="mutation">',
        *_header(result, mutated),
        *(part for number, file in enumerate(mutated) for part in _listing(result, number, file)),
        "</body>\n</html>\n",
    ]
    return "\n".join(parts)


def _text(text: str) -> str:
    return html.escape(printable(text))


def _prose(text: str) -> str:
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", _text(text))


def _header(result: MutationResult, mutated: list[str]) -> Iterator[str]:
    verdict = f'<span id="verdict" class="{result.verdict}">{result.verdict}</span>'
    yield f"<header><h1>{verdict} {_text(result.spec)}: {_prose(headline(result))}</h1><ul>"
    yield from (f'<li class="dim">{_prose(line)}</li>' for line in (*figures(result), *result.notes))
    yield '</ul><ul class="index">'
    for each in result.details:
        if standing(each) in ("survived", "undecided"):
            place = _text(f"{os.path.basename(each.file)}:{each.line}")
            link = f'<a href="#f{mutated.index(each.file)}-{each.line}">{place}</a>'
            yield f'<li><b class="{each.fate}">{each.fate}</b> {link} {_prose(each.description)}</li>'
    keys = " ".join(f'<span class="key {kind}">{meaning}</span>' for kind, meaning in _LEGEND.items())
    yield f'</ul><p class="dim">The bar beside a line says: {keys}</p></header>'


def _listing(result: MutationResult, number: int, file: str) -> Iterator[str]:
    on_line: dict[int, list[Mutant]] = defaultdict(list)
    for each in result.details:
        if each.file == file:
            on_line[each.line].append(each)
    yield f'<section class="mutated-file"><h2>{_text(os.path.basename(file))}</h2>'
    for line, code in enumerate(result.sources[file].rstrip("\n").split("\n"), 1):
        mutants = on_line.get(line, [])
        worst = min(map(standing, mutants), key=_WORST_FIRST.index, default="")
        killed = [f"{each.description}: {explanation(each)}" for each in mutants if each.fate == "killed"]
        title = f' title="{"&#10;".join(map(_text, killed))}"' if killed else ""
        tally = f"{len(killed)}/{len(mutants)}" if mutants else ""
        cells = f"<span>{line}</span><span{title}>{tally}</span><code>{_text(code.expandtabs(4))}</code>"
        yield f'<div class="spec-line {worst}" id="f{number}-{line}">{cells}</div>'
        yield from (_card(each) for each in mutants if each.fate != "killed")
    yield "</section>"


def _card(mutant: Mutant) -> str:
    kind = standing(mutant)
    diff = "".join(f"<code>{sign} {_text(line)}</code>" for sign, line in diff_lines(mutant))
    excuse = f"<p>Excuse: {_prose(mutant.excuse)}</p>" if mutant.excuse else ""
    head = f'<b class="{kind}">{kind}</b> {_prose(mutant.description)}: {_prose(explanation(mutant))}'
    return f'<div class="mutant {kind}"><p>{head}</p><pre>{diff}</pre>{excuse}</div>'
