"""How a test of kind `spectrum` is shown."""

from dogbone.daq.spec.view import View

VIEW = View()
