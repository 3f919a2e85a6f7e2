"""How a test of kind `lcf` is shown."""

from dogbone.daq.spec.view import View

VIEW = View()
