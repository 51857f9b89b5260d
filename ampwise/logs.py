"""Logs go to standard error."""

import logging


def start_logging(level: int = logging.INFO) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)-7s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("ampwise").setLevel(level)
    logging.getLogger("websockets").setLevel(logging.CRITICAL)  # a traceback for each stray connection
