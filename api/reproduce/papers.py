"""The papers by name. A paper's module is imported only when it is run."""

import re
import unicodedata
from importlib import import_module

from simgym.core.errors import InputError, unknown_name
from simgym.core.types import Progress
from simgym.reproduce.finding import Finding

# Each name is a module here, with a function reproduce(full, progress).
PAPERS = {
    "chhatwal": "Chhatwal (2004)",
    "cevik": "Çevik (2003)",
    "alrefaei": "Alrefaei and Abubaker",
    "boesel": "Boesel, Nelson and Ishii (2003)",
    "shi": "Shi and Ólafsson (1997)",
}


def find_paper(text: str) -> str:
    """Return the name of the paper whose authors `text` names, whatever its case and accents."""
    named = [name for name, title in PAPERS.items() if _surnames(text) & _surnames(title)]
    if len(named) > 1:
        raise InputError(f"{text!r} names several papers ({', '.join(named)}); give one, or none")
    if not named:
        raise InputError(unknown_name("paper", text, PAPERS))
    return named[0]


def reproduce(name: str, full: bool, progress: Progress) -> list[Finding]:
    """Run a paper's experiments, and return its findings."""
    findings: list[Finding] = import_module(f"simgym.reproduce.{name}").reproduce(full, progress)
    return findings


def _surnames(text: str) -> set[str]:
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return set(re.findall("[a-z]+", plain.casefold())) - {"and"}
