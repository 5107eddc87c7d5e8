"""`python -m service` is `saddlepath serve` with every setting taken from the environment."""

import sys

from service.runtime.serve import serve
from service.settings import SetupError, load_settings

if __name__ == "__main__":
    if sys.argv[1:]:
        sys.exit("`python -m service` takes no arguments. Use `saddlepath serve`, or SADDLEPATH_ variables.")
    try:
        serve(load_settings())
    except SetupError as error:
        sys.exit(str(error))
