from fixtures import (  # noqa: F401
    in_an_empty_folder,
    no_figure_stays_open,
    shared,
    solved_grid,
    solved_tight,
)
