# Screens x round the best point at their guessed replies, and solves the most promising one.
_target_: screened_search.ScreenedSearch
