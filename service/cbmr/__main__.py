import gc


def main() -> None:
    # Modules live for ever. Sparing the collector them takes a quarter off the start and the exit of every command.
    gc.disable()
    from cbmr.cli.main import main as run

    gc.freeze()
    gc.enable()
    run()


if __name__ == "__main__":
    main()
