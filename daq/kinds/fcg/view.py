"""How a test of kind `fcg` is shown."""

from dogbone.daq.spec.view import View

VIEW = View()
