"""The commands of `jangar`. Each module has a Typer `app`, which `jangar.cli.app` registers."""
