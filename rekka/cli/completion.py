"""``rekka completion``."""

import click
from click.shell_completion import BashComplete, FishComplete, ZshComplete

_SHELLS = {each.name: each for each in (BashComplete, ZshComplete, FishComplete)}


@click.command()
@click.argument("shell", type=click.Choice(list(_SHELLS)))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the script that lets a shell complete commands, flags and files.

    Put the example's line in ~/.bashrc, or its like in ~/.zshrc. For fish, it is `rekka completion fish | source`.

    \b
    Example:
      eval "$(rekka completion bash)"
    """
    click.echo(_SHELLS[shell](context.find_root().command, {}, "rekka", "_REKKA_COMPLETE").source())
