"""How every ecoroute command starts and ends: one line for an error, and a fixed exit status."""

import os
import sys
from typing import NoReturn

import click

from onboard.errors import EcorouteError

CONTEXT = {"help_option_names": ["-h", "--help"], "max_content_width": 100, "show_default": True}


def say(message: str) -> None:
    """Progress and warnings go to standard error, leaving standard output to results."""
    click.echo(message, err=True)


def printable(text: str) -> str:
    """Text from a file or a map, unable to break a line or to steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def run_command(command: click.Command, name: str) -> NoReturn:
    try:
        status = command.main(prog_name=name, standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        say(error.format_message())
        status = 2
    except click.ClickException as error:
        say(f"{name}: {printable(error.format_message())}")
        status = 2
    except EcorouteError as error:
        say(f"{name}: {printable(str(error))}")
        status = error.exit_status
    except click.Abort:
        status = 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 141
    sys.exit(status)
