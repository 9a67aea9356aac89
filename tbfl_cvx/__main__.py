"""``python -m tbfl_cvx`` is the ``tbfl`` command."""

from tbfl_cvx._cli import main

if __name__ == "__main__":
    main()
