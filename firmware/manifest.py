# ruff: noqa: F821
# The core, without a board's drivers. docs/flashing.md tells how to freeze the whole firmware.
# Nothing is required from micropython-lib: every module imported is built in.
metadata(description="A protective relay", version="0.1.0", license="MIT")

package("relay")
