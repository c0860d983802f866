from obligor.cli.serve import DataDir


def worker(data_dir: DataDir = None) -> None:
    """Run background jobs only, against DATABASE_URL or a running service's data directory."""
    from obligor.server.worker import main
    from obligor.settings import read_settings

    main(read_settings(data_dir=data_dir))
