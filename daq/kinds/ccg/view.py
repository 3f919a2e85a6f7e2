"""How a test of kind `ccg` is shown."""

from dogbone.daq.spec.view import View

VIEW = View()
