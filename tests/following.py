"""Follows all the advice that the suite provokes, as a user would: by its printed words.

`conftest.py` wraps the entry points. When one refuses or warns, each way out that names arguments with their values is
added to the same call. The test then fails unless that run gets further. `inspect` tries its own command.
"""

import argparse
import ast
import functools
import inspect
import re
import shlex
import threading
from contextlib import contextmanager
from dataclasses import fields, replace
from itertools import pairwise
from pathlib import Path

import geoconf
from geoconf import errors
from geoconf.advice import with_arguments
from geoconf.analyses import choice
from geoconf.analyses.series.preparation import prepare_series
from geoconf.cli import commands
from geoconf.cli.flags import parser, study_of, with_layer_first
from geoconf.inputs.declarations import SERIES
from geoconf.silence import silence
from geoconf.study.analysis import fit_arguments, settled
from geoconf.study.loading import load_frame
from geoconf.workflow.options import Options
from geoconf.workflow.steps.preparation import prepare

#: Arguments are advice after one of these words. Before them, a message is saying what was given.
ADVISING = re.compile(r"\b(You can|[Aa]dd|[Uu]se|[Ss]et|[Pp]ass|[Gg]ive|[Kk]eep|[Rr]ead|[Ff]it|[Tt]ry)\b")
FLAG = re.compile(r"""(--[a-z][a-z-]+)[ =]((?:"[^"]*"|'[^']*'|[^ ;"']*[^ ;.,:"']))""")
ORDINARY_WORDS = re.compile(r"and|or|for|to|if|in|with|as|so|too|instead|then|which|that|is|takes|needs|--.*")
followed = []
state = threading.local()


def clauses(message):
    """Yield each part of a message that offers one way out, and the argument whose place that takes, if any."""
    for sentence in re.split(r"(?<=\.) (?=[A-Z])", message):
        start = ADVISING.search(sentence)
        if start:
            for clause in re.split(r"[;,] or | or (?=--|\w+=)", sentence[start.start() :]):
                replaced = re.search(r"(?:in place of|instead of) (--[a-z-]+|[a-z_]+(?==))", clause)
                yield re.split(r"in place of|instead of|such as|as in |as with ", clause)[0], replaced and replaced[1]


def literal_at(text):
    """Return the Python value that a text starts with, in a list, or else an empty list."""
    for end in sorted({found.start() for found in re.finditer(r"[ ,.;]|$", text)}, reverse=True):
        try:
            with silence():
                return [ast.literal_eval(text[:end].rstrip(".,"))]
        except (SyntaxError, ValueError):
            continue
    return []


def advised_arguments(message, known):
    """Yield the keyword arguments of each way out, if the function takes them all. ``known`` gives their defaults."""
    for clause, replaced in clauses(message):
        named = re.finditer(r"(?<![\w(])([a-z_]+)=", clause)
        way = {found[1]: value for found in named for value in literal_at(clause[found.end() :])}
        if way and way.keys() <= known.keys():
            yield way | ({replaced: known[replaced]} if replaced in known else {})


def advised_commands(message, typed):
    """Yield the flags of each way out, and the command that has them in their place."""
    for clause, replaced in clauses(message):
        clause, _, table = clause.partition(" after --table ")
        pairs = [(flag, shlex.split(value)[0]) for flag, value in FLAG.findall(clause)]
        way = [f"{flag}={value}" for flag, value in pairs if not ORDINARY_WORDS.fullmatch(value)]
        kept = [word for before, word in pairwise(["", *typed]) if replaced not in (before, word.partition("=")[0])]
        named = [
            at for at, word in enumerate(kept, 1) if Path(word).name and table.lstrip('"').startswith(Path(word).name)
        ]
        place = named[0] if named else len(kept)
        if way:
            yield way, [*kept[:place], *way, *kept[place:]]


@contextmanager
def hearing():
    """Collect the notes that warn, whether they are issued or not. Calls within calls are not followed."""
    state.heard = heard = []
    try:
        yield heard
    finally:
        state.heard = None


def gist(message):
    return re.sub(r"[\d,]+", "", str(message))


def check_way(message, way, run, was_refused):
    """Fail if following a way meets the same refusal, or turns a warning into a refusal or into itself."""
    with hearing() as heard, silence():
        try:
            run()
            outcome = next((f"warns again: {again}" for again in heard if gist(again) == gist(message)), "")
        except geoconf.InputError as error:
            outcome = f"is refused: {error}" if not was_refused or gist(error) == gist(message) else ""
    followed.append(way)
    assert not outcome, f"The advice {way} in “{message}” {outcome}"


def with_followed_advice(call, ways_of):
    """Return what a call returns, after following its advice. ``ways_of`` yields each way of a message, and its run."""
    if getattr(state, "heard", None) is not None:
        return call()
    refusal = None
    with hearing() as heard:
        try:
            result = call()
        except geoconf.InputError as error:
            refusal = error
    for message in [str(refusal)] if refusal else dict.fromkeys(heard):
        for way, run in ways_of(message):
            check_way(message, way, run, was_refused=refusal is not None)
    if refusal:
        raise refusal
    return result


def following_function(function):
    signature = inspect.signature(function)

    @functools.wraps(function)
    def wrapper(*arguments, **options):
        def ways_of(message):
            given = signature.bind(*arguments, **options).arguments
            for way in advised_arguments(message, {name: own.default for name, own in signature.parameters.items()}):
                yield way, functools.partial(function, **with_arguments(given, way))

        return with_followed_advice(functools.partial(function, *arguments, **options), ways_of)

    return wrapper


def up_to_the_fit(frame, options):
    return (prepare_series if options.analysis == SERIES else prepare)(frame, options)


def following_fit(fit_frame):
    def wrapper(frame, options):
        def ways_of(message):
            for way in advised_arguments(message, {field.name: field.default for field in fields(Options)}):
                yield way, lambda way=way: up_to_the_fit(frame, replace(options, **way))

        return with_followed_advice(functools.partial(fit_frame, frame, options), ways_of)

    return wrapper


def command_up_to_the_fit(words):
    study = study_of(parser().parse_args(with_layer_first(words), argparse.Namespace()))
    frame = load_frame(study)
    return up_to_the_fit(frame, Options(**fit_arguments(settled(study, frame))))


def following_command(command):
    def wrapper(given):
        def ways_of(message):
            for way, words in advised_commands(message, given.typed):
                yield way, functools.partial(command_up_to_the_fit, words)

        return with_followed_advice(functools.partial(command, given), ways_of)

    return wrapper


def install():
    """Wrap the entry points, and listen to all warnings."""
    issue = errors.GeoconfWarning.__init__

    def listening(self, message):
        if getattr(state, "heard", None) is not None:
            state.heard.append(str(message))
        issue(self, message)

    errors.GeoconfWarning.__init__ = listening
    for name in ("read", "read_table", "expected_counts"):
        setattr(geoconf, name, following_function(getattr(geoconf, name)))
    choice.fit_frame = following_fit(choice.fit_frame)
    commands.fit = following_command(commands.fit)
