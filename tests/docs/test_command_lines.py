"""Every command line and option in the manual is one that hwdetect takes. Nothing is run here."""

import re
from functools import cache
from itertools import pairwise

import click

from hwdetect.cli import hwdetect
from hwdetect.commands._options import given_values
from hwdetect.options.commands import GROUPS
from hwdetect.options.precedence import resolve
from hwdetect.options.watch import parse_address
from tests.docs.manual import DOCUMENTS, commands_of, each_document, hwdetect_arguments_in

OTHER_PROGRAMS_FLAGS = {"--enable-nsel": "nfdump's configure", "-B": "nfdump"}
OTHER_PROGRAMS_LINES = ("-o csv", "-o 'csv:", "-B ")  # nfdump's
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z0-9-]*")


def leaves(command):
    """The commands under one that are not groups."""
    if not isinstance(command, click.Group):
        return [command]
    return [leaf for name in command.commands for leaf in leaves(command.commands[name])]


def options_of(command):
    """By flag."""
    parameters = command.get_params(click.Context(command))
    return {flag: one for one in parameters for flag in (*one.opts, *one.secondary_opts) if flag.startswith("-")}


@cache
def all_options():
    return [options_of(command) for command in (hwdetect, *leaves(hwdetect))]


def command_in(words):
    """The command that some words begin with, and the words after its name."""
    command = hwdetect
    while isinstance(command, click.Group) and words and words[0] in command.commands:
        command = command.commands[words[0]]
        words = words[1:]
    return command, words


def parse(arguments):
    """As a run would, up to where the command begins its work. It raises whatever a user would be told."""
    command, rest = command_in(arguments)
    assert command is not hwdetect or all(word.startswith("-") for word in rest), f"no such command: {arguments}"
    if isinstance(command, click.Group):
        return
    context = command.make_context(command.name, rest)
    if command.name in GROUPS:
        without_file = {"config": None}  # a file that it names is not on this machine
        resolve(command.name, given_values(context, command.name) | without_file)


def takes(options, words):
    """Whether some options include each flag of a phrase, and each choice that it gives one, as in `--rule a|b`."""
    for word, following in pairwise([*words, None]):
        if not re.match("--?[a-zA-Z]", word):
            continue
        if word not in options:
            return False
        choices = getattr(options[word].type, "choices", None)
        has_value = following is not None and not following.startswith("-")
        if choices and has_value and not set(following.split("|")) <= set(choices):
            return False
    return True


def is_true(span):
    """Whether a phrase such as `report --table points` or `--rule band` fits the command that it names, or any."""
    words = span.removeprefix("hwdetect ").split()
    command, rest = command_in(words)
    if command is not hwdetect:
        return takes(options_of(command), rest) and not (isinstance(command, click.Group) and rest)
    if span.startswith("hwdetect ") and words[0].islower() and not words[0].startswith("-"):
        return False
    is_ours = span.startswith(("-", "hwdetect ")) and not span.startswith(OTHER_PROGRAMS_LINES)
    return not is_ours or span in OTHER_PROGRAMS_FLAGS or any(takes(options, words) for options in all_options())


def lines_in_blocks(document):
    lines = [command.text for example in document.examples for command in commands_of(example)]
    return lines + re.findall("^ExecStart=(.*)", document.text, re.M)


@each_document
def test_every_command_line_in_a_code_block_parses(document):
    for line in lines_in_blocks(document):
        for arguments in hwdetect_arguments_in(line):
            parse(arguments)


def test_and_every_call_in_them_is_found():
    """A call that was hidden from `hwdetect_arguments_in`, as by `sudo`, would go unchecked."""
    call = re.compile(rf"hwdetect (?:{'|'.join(hwdetect.commands)})\b")
    lines = [line for document in DOCUMENTS.values() for line in lines_in_blocks(document)]
    assert [line for line in lines if len(call.findall(line)) != len(hwdetect_arguments_in(line))] == []
    assert sum(map(bool, map(call.search, lines))) > 40


@each_document
def test_every_command_and_option_in_backticks_exists(document):
    assert [span for span in document.spans if not is_true(span)] == []


@each_document
def test_so_does_every_flag_in_prose_and_in_comments(document):
    comments = [comment for example in document.examples for comment in re.findall(" # .*", example.text)]
    flags = FLAG.findall("\n".join([document.prose, *comments]))
    assert [flag for flag in flags if not is_true(flag)] == []


def test_every_address_to_listen_on_is_understood():
    text = "\n".join(document.text for document in DOCUMENTS.values())
    addresses = re.findall(r"(--netflow|--sflow|--metrics) ([\d\[][^\s`]*)", text)
    assert addresses
    for flag, address in addresses:
        parse_address(address, flag)


def test_every_command_has_its_row():
    cells = " ".join(row[0] for row in DOCUMENTS["docs/commands.md"].rows)
    assert set(hwdetect.commands) <= set(re.findall(r"`(\w+)", cells))
