"""Guards the imports that wait for their first use, which keep `import wgplug` quick."""

import threading

# Hold this around every such import of a library. Python locks each module as it loads, but two
# threads that enter one library by different modules can still be handed a half-built one.
IMPORTING = threading.RLock()
