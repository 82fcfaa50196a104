"""The manual as the tests see it: the links, anchors, code spans, code blocks and tables of its Markdown."""

import re
import shlex
from collections import Counter
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[2]
SHELL_LANGUAGES = ("sh", "console", "cron")
_OPERATORS = {";", "&&", "||", "|", "(", ")", ">", "<"}


class Example(NamedTuple):
    """A fenced code block. `section` is the last second-level heading above it."""

    language: str
    text: str
    section: str

    @property
    def is_script(self):
        return self.text.startswith("#!")


class Command(NamedTuple):
    """A shell command without its comment. `output` is what a `console` block shows below it."""

    text: str
    output: str = ""


def anchor_of(heading):
    """GitHub's rule: lower case, no punctuation but hyphens and underscores, and a hyphen for each space."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def _plain_text(inline):
    return "".join(child.content for child in inline.children if child.type in ("text", "code_inline"))


class Document:
    def __init__(self, path):
        self.path = path
        self.name = path.relative_to(ROOT).as_posix()
        self.text = path.read_text()
        self._tokens = MarkdownIt().enable("table").parse(self.text)

    def _inline(self, *types):
        return [child for token in self._tokens for child in token.children or () if child.type in types]

    @cached_property
    def spans(self):
        """What stands in backticks."""
        return [span.content for span in self._inline("code_inline")]

    @cached_property
    def prose(self):
        """The text outside code."""
        return "\n".join(text.content for text in self._inline("text"))

    @cached_property
    def links(self):
        return [link.attrs.get("href") or link.attrs["src"] for link in self._inline("link_open", "image")]

    @cached_property
    def anchors(self):
        """A repeated heading gets -1, -2 and so on."""
        places = [place for place, token in enumerate(self._tokens) if token.type == "heading_open"]
        counts = Counter(anchor_of(_plain_text(self._tokens[place + 1])) for place in places)
        return {*counts, *(f"{anchor}-{n}" for anchor, count in counts.items() for n in range(1, count))}

    @cached_property
    def examples(self):
        found = []
        section = ""
        for place, token in enumerate(self._tokens):
            if token.type == "heading_open" and token.tag == "h2":
                section = _plain_text(self._tokens[place + 1])
            elif token.type == "fence":
                found.append(Example(token.info, token.content, section))
        return found

    @cached_property
    def rows(self):
        """The cells of every table's rows, as Markdown."""
        found = []
        for place, token in enumerate(self._tokens):
            if token.type == "tr_open":
                found.append([])
            elif token.type in ("td_open", "th_open"):
                found[-1].append(self._tokens[place + 1].content)
        return found

    def sample(self, beginning):
        """The one code block that begins with some text."""
        (text,) = [example.text for example in self.examples if example.text.startswith(beginning)]
        return text


_PATHS = ROOT / "README.md", ROOT / "datasets" / "README.md", *sorted((ROOT / "docs").glob("*.md"))
DOCUMENTS = {document.name: document for document in map(Document, _PATHS)}
each_document = pytest.mark.parametrize("document", DOCUMENTS.values(), ids=DOCUMENTS)


def commands_of(example):
    """Those of a block of shell. A crontab's lose their schedules, and its variables are exported."""
    if example.language not in SHELL_LANGUAGES or example.is_script:
        return []
    text = re.sub(r"\s*\\\n\s*", " ", example.text)
    if example.language == "console":
        return [Command(*entry.split("\n", 1)) for entry in re.split(r"^\$ ", text, flags=re.M)[1:]]
    lines = filter(None, (re.sub(r"(^|\s+)#.*", "", line) for line in text.splitlines()))
    if example.language == "cron":
        lines = (f"export {line}" if re.match(r"\w+=", line) else line.split(maxsplit=5)[5] for line in lines)
    return [Command(line) for line in lines]


def programs_in(line):
    """The words of each program in a line of shell: `a x | b; c` has three."""
    words = shlex.shlex(line, posix=True, punctuation_chars=True)
    words.whitespace_split = True
    programs = [[]]
    for word in words:
        if word in _OPERATORS:
            programs.append([])
        else:
            programs[-1].append(word)
    return [program for program in programs if program]


def hwdetect_arguments_in(line):
    """Those of each call of hwdetect in a line of shell."""
    return [words[1:] for words in programs_in(line) if Path(words[0]).name == "hwdetect"]


def shows(sample, output):
    """Whether a sample is the output, however the lines are wrapped. In a sample, `...` stands for anything."""
    pieces = (re.escape(" ".join(piece.split())) for piece in sample.split("..."))
    return bool(re.fullmatch(".*".join(pieces), " ".join(output.split())))
