"""How a test of kind `tmf` is shown."""

from dogbone.daq.spec.view import View

VIEW = View()
