# Writes the engine's description of a processor, and keeps alive all that it points to.

cdef enum:  # the fields of a Recipe, in wgplug/_core/recipe.py
    RECIPE_KERNEL
    RECIPE_CONTROLS
    RECIPE_INDICES
    RECIPE_RANGES
    RECIPE_LAYOUT
    RECIPE_MORE_SETTINGS
    RECIPE_HIGHEST_HZ
    RECIPE_SILENT_KEYS

# This maps each kernel's name to its family's FindKernel. wgplug/_kernels fills it in.
cdef dict finders = {}
FINDERS = finders
cdef list latest_edit = LATEST_EDIT
cdef frozenset PLAIN_TYPES = frozenset({float, int, bool, str})


cdef Setting encoded(control, value) except *:
    """Return a value as a kernel takes it. It points into a curve, which must be kept alive."""
    cdef Setting setting = Setting(constant=0, points=NULL, keys=NULL, point_count=0, key_count=0)
    cdef size_t pair = 2 * sizeof(double)
    cdef bytes points
    result = value if type(value) is float else control.encode(value)
    if type(result) is tuple:
        setting.constant, points = result
        setting.keys, setting.key_count = <double*><char*>points, len(points) // pair
    elif type(result) is bytes:
        points = result
        setting.points, setting.point_count = <double*><char*>points, len(points) // pair
        setting.constant = setting.points[1]
    else:
        setting.constant = result
    return setting


@cython.final
cdef class Description:
    """One part of a description. The functions after this class make each kind."""

    cdef Part part
    cdef void* memory            # the part's settings, or the pointers to its members
    cdef object settings, values  # the processor's Settings, and their values as described
    cdef readonly bint plays_midi
    cdef readonly tuple hosted   # the foreign parts inside this one, at any depth
    cdef readonly object host    # what runs a foreign part
    cdef list members
    cdef object describe_member  # for an ensemble, this takes the place of a deferred member
    cdef object processor        # a weak reference to a stage's processor, which may own its stream
    cdef object kept             # what the part points into: a stage's Recipe, or `deferred`
    cdef tuple controls          # a stage's
    cdef dict indices            # of a stage's parameters, by name
    cdef Setting* asked          # a stage's latest settings, which may not have reached the part

    def __dealloc__(self):
        PyMem_Free(self.memory)

    def latency(self, double sample_rate):
        """Return the frames by which the output is late."""
        return part_latency(&self.part, sample_rate)

    def shape(self):
        """Return a value that is equal for descriptions that run the same things in the same order.

        An ensemble's instruments are left out, as they come and go without disturbing the rest.
        """
        members = self.members or []
        if self.part.kind == ENSEMBLE:
            members = members[FIRST_EFFECT_PLACE:]
        shape = [] if self.part.kind == SERIES else [(<size_t>self.part.identity, len(members))]
        return shape + [item for member in members if member for item in member.shape()]

    def use_host(self, host):
        """Give a foreign part the Host that runs it, which has been examined."""
        self.host, self.part.identity = host, <void*>host
        self.part.latency, self.part.silence_seconds = host.latency, host.memory_seconds

    cdef bint take_values(self, dict values, list changed, double rate, int channels) except -1:
        """Write a stage's changed values to `asked`. Return False if they cannot simply glide."""
        cdef int k
        for name in changed:
            value = values[name]
            is_plain = type(value) in PLAIN_TYPES or hasattr(value, "_packed")
            if not (is_plain and name in self.indices):
                return False
        processor = self.processor()
        recipe = None if processor is None else processor._recipe(values, rate, channels)
        if recipe is not self.kept and recipe != self.kept:
            return False
        for name in changed:
            k = self.indices[name]
            self.asked[k] = encoded(self.controls[k], values[name])
        cdef Part asked = self.part
        asked.settings = self.asked
        return part_latency(&asked, rate) == part_latency(&self.part, rate)

    cdef int add_member(self, int place, Description member) except -1:
        self.members[place], self.part.members[place] = member, &member.part
        self.plays_midi |= member.plays_midi
        if member.part.kind == FOREIGN:
            self.hosted += (member,)
        elif member.hosted:
            self.hosted += member.hosted
        return 0


cdef Description new_description(PartKind kind, settings, values, int count, size_t item_size):
    cdef Description d = Description.__new__(Description)
    d.settings, d.values, d.hosted = settings, values, ()
    d.memory = PyMem_Calloc(count, item_size)
    if d.memory == NULL:
        raise MemoryError
    d.part.kind, d.part.count = kind, count
    d.part.identity, d.part.owner = <void*>settings, <void*>d
    return d


def describe_stage(processor, sample_rate, channels):
    """Describe the kernel of a Native processor."""
    cdef dict values = processor._settings.values
    for value in values.values():
        if type(value) not in PLAIN_TYPES:
            processor._refuse_random_values(values)
            break
    recipe = processor._recipe(values, sample_rate, channels)
    cdef tuple controls = recipe[RECIPE_CONTROLS], more = recipe[RECIPE_MORE_SETTINGS]
    cdef bytes ranges = recipe[RECIPE_RANGES], layout = recipe[RECIPE_LAYOUT]
    cdef int k, count = len(controls), named = count - len(more)
    cdef size_t room = 2 * sizeof(Setting)
    cdef Description d = new_description(STAGE, processor._settings, values, count, room)
    cdef str name = recipe[RECIPE_KERNEL]
    cdef FindKernel find = <FindKernel>PyCapsule_GetPointer(finders[name], "FindKernel")
    if not find(name.encode(), &d.part.kernel) or (d.part.kernel.lay_out == NULL) == bool(layout):
        raise ValueError(f"there is no kernel {name} with such a layout")
    if <size_t>len(ranges) != count * sizeof(Range):
        raise ValueError(f"the recipe for {name} must have a range for each control")
    d.processor, d.kept = PyWeakref_NewRef(processor, None), recipe
    d.controls, d.indices, d.asked = controls, recipe[RECIPE_INDICES], <Setting*>d.memory + count
    d.plays_midi = d.part.kernel.play != NULL
    d.part.layout, d.part.layout_bytes = <double*><char*>layout, len(layout)
    d.part.ranges, d.part.settings = <Range*><char*>ranges, <Setting*>d.memory
    if d.plays_midi:
        d.part.highest_pitch = 69 + 12 * log2(<double>recipe[RECIPE_HIGHEST_HZ] / 440)
        if recipe[RECIPE_SILENT_KEYS]:
            d.part.silent_keys = <bytes>recipe[RECIPE_SILENT_KEYS]
    for k in range(count):
        value = values[controls[k].name] if k < named else more[k - named]
        d.part.settings[k] = d.asked[k] = encoded(controls[k], value)
    return d


def describe_foreign(host):
    """Describe an effect that Python runs. It must be given to `use_host` before it is built."""
    cdef Description d = new_description(FOREIGN, None, None, 0, 0)
    d.host = host
    return d


cdef Description new_group(PartKind kind, settings, values, list members):
    cdef Description d = new_description(kind, settings, values, len(members), sizeof(Part*))
    cdef int k
    d.members, d.part.members = [None] * len(members), <Part**>d.memory
    for k in range(len(members)):
        if members[k] is not None:
            d.add_member(k, members[k])
    return d


def describe_series(settings, values, list members not None):
    """Describe members that run one after another. `values` are those of the Settings."""
    return new_group(SERIES, settings, values, members)


def describe_parallel(settings, values, list members not None):
    """Describe members that run side by side."""
    return new_group(PARALLEL, settings, values, members)


def describe_ensemble(settings, values, list members not None, bytes deferred, describe_member):
    """Describe an ensemble, whose places are listed in runtime/description.pxd.

    `describe_member(place)` is called for a place that is marked in `deferred`, once it is played.
    """
    if not len(members) == len(deferred) == ENSEMBLE_PLACES:
        raise ValueError(f"an ensemble has {ENSEMBLE_PLACES} places")
    cdef Description d = new_group(ENSEMBLE, settings, values, members)
    d.plays_midi, d.describe_member = True, describe_member
    d.kept, d.part.deferred = deferred, deferred
    return d
