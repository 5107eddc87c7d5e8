"""`python -m service` is `saddlepath serve` with every setting taken from the environment."""

import sys

from service.runtime.serve import serve
from service.settings import SetupError, load_settings

if __name__ == "__main__":
    try:
        serve(load_settings())
    except SetupError as error:
        sys.exit(str(error))
