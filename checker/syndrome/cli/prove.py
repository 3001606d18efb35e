"""`syndrome prove`: prove a spec's lemmas for all parameter values."""

import argparse
import json

from syndrome.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("spec", metavar="SPEC", help="a .syn file, or the name of a bundled spec")
    add("--config", metavar="NAME", help="use this config's definitions; parameters stay free")
    fix = "fix a parameter, which is otherwise free to have any value"
    add("--set", action="append", default=[], type=options.setting, metavar="NAME=VALUE", help=fix)
    add("--lemma", action="append", metavar="NAME", help="prove only this lemma; may be repeated")
    add("--timeout", type=options.seconds, default=60, metavar="SECONDS", help="for each lemma (default: 60)")
    options.add_max_memory(parser, "give up on a lemma at this much memory")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from syndrome.api.prove import prove
    from syndrome.report.console import show
    from syndrome.report.diagnostics import report_diagnostics
    from syndrome.report.prove import lemma_text, proof_json, summary_text
    from syndrome.results.proof import LemmaResult

    def tell(lemma: LemmaResult) -> None:
        if not arguments.json:
            show(lemma_text(lemma))
        if lemma.error:
            report_diagnostics([lemma.error])

    result = prove(
        arguments.spec,
        config=arguments.config,
        set=dict(arguments.set),
        lemmas=arguments.lemma,
        timeout=arguments.timeout,
        max_memory=arguments.max_memory,
        progress=tell,
    )
    show(json.dumps(proof_json(result)) if arguments.json else summary_text(result))
    return result.verdict.exit_code
