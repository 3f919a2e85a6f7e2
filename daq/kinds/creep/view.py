"""How a test of kind `creep` is shown."""

from dogbone.daq.spec.view import View

VIEW = View()
