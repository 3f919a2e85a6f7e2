"""How a test of kind `creep-fatigue` is shown."""

from dogbone.daq.spec.view import View

VIEW = View()
