"""A model checker and specification toolkit for distributed storage protocols.

The names below are the public API; every module under this package is internal. Each is imported on
first use, so that `import syndrome` and `syndrome --help` load neither numba, galois nor z3.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from syndrome.api.check import check as check
    from syndrome.api.code import code as code
    from syndrome.api.code import search_code as search_code
    from syndrome.api.conform import check_run as check_run
    from syndrome.api.conform import replay_on_implementation as replay_on_implementation
    from syndrome.api.evaluate import evaluate as evaluate
    from syndrome.api.export import export_dot as export_dot
    from syndrome.api.export import export_tla as export_tla
    from syndrome.api.formatting import format_files as format_files
    from syndrome.api.formatting import format_spec as format_spec
    from syndrome.api.history import check_history as check_history
    from syndrome.api.listing import describe_spec as describe_spec
    from syndrome.api.listing import list_specs as list_specs
    from syndrome.api.mutate import mutate as mutate
    from syndrome.api.new import new_spec as new_spec
    from syndrome.api.prove import prove as prove
    from syndrome.api.regress import regress as regress
    from syndrome.api.replay import replay as replay
    from syndrome.api.run import get as get
    from syndrome.api.run import put as put
    from syndrome.api.run import run as run
    from syndrome.api.run import serve as serve
    from syndrome.api.simulate import simulate as simulate
    from syndrome.errors import Diagnostic as Diagnostic
    from syndrome.errors import SyndromeError as SyndromeError
    from syndrome.results.authoring import FormatResult as FormatResult
    from syndrome.results.authoring import SpecHeading as SpecHeading
    from syndrome.results.authoring import SpecListing as SpecListing
    from syndrome.results.check import CheckResult as CheckResult
    from syndrome.results.check import ReplayResult as ReplayResult
    from syndrome.results.code import CodeResult as CodeResult
    from syndrome.results.code import CodeSearchResult as CodeSearchResult
    from syndrome.results.conform import ConformResult as ConformResult
    from syndrome.results.export import ExportResult as ExportResult
    from syndrome.results.history import HistoryResult as HistoryResult
    from syndrome.results.mutation import Mutant as Mutant
    from syndrome.results.mutation import MutationResult as MutationResult
    from syndrome.results.proof import ProofResult as ProofResult
    from syndrome.results.regress import CaseResult as CaseResult
    from syndrome.results.regress import RegressResult as RegressResult
    from syndrome.results.run import RunResult as RunResult
    from syndrome.results.simulation import SimulationResult as SimulationResult
    from syndrome.results.trace import Trace as Trace
    from syndrome.verdict import Verdict as Verdict

_PUBLIC = {
    "check": "api.check",
    "simulate": "api.simulate",
    "SimulationResult": "results.simulation",
    "replay": "api.replay",
    "regress": "api.regress",
    "RegressResult": "results.regress",
    "CaseResult": "results.regress",
    "mutate": "api.mutate",
    "MutationResult": "results.mutation",
    "Mutant": "results.mutation",
    "CheckResult": "results.check",
    "ReplayResult": "results.check",
    "Trace": "results.trace",
    "check_history": "api.history",
    "HistoryResult": "results.history",
    "run": "api.run",
    "serve": "api.run",
    "put": "api.run",
    "get": "api.run",
    "RunResult": "results.run",
    "check_run": "api.conform",
    "replay_on_implementation": "api.conform",
    "ConformResult": "results.conform",
    "prove": "api.prove",
    "ProofResult": "results.proof",
    "code": "api.code",
    "search_code": "api.code",
    "CodeResult": "results.code",
    "CodeSearchResult": "results.code",
    "export_tla": "api.export",
    "export_dot": "api.export",
    "ExportResult": "results.export",
    "format_spec": "api.formatting",
    "format_files": "api.formatting",
    "FormatResult": "results.authoring",
    "list_specs": "api.listing",
    "describe_spec": "api.listing",
    "SpecHeading": "results.authoring",
    "SpecListing": "results.authoring",
    "new_spec": "api.new",
    "evaluate": "api.evaluate",
    "Verdict": "verdict",
    "Diagnostic": "errors",
    "SyndromeError": "errors",
}

__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'syndrome' has no attribute {name!r}")
    return getattr(importlib.import_module(f"syndrome.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_PUBLIC)
