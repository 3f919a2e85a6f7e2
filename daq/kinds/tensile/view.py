"""How a test of kind `tensile` is shown."""

from dogbone.daq.spec.view import View

VIEW = View()
