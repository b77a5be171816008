/* The FMI 2.0 co-simulation interface of a sampled model. The lines above name the model's function and sizes.
 *
 * The types are those of the standard's default platform, written out so that no header of its is needed.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#ifdef FMI2_FUNCTION_PREFIX
#define PASTED(a, b) a##b
#define JOINED(a, b) PASTED(a, b)
#define FMI(name) JOINED(FMI2_FUNCTION_PREFIX, fmi2##name)
#else
#define FMI(name) fmi2##name
#endif

#if defined _WIN32 || defined __CYGWIN__
#define PUBLIC __declspec(dllexport)
#elif defined __GNUC__
#define PUBLIC __attribute__((visibility("default")))
#else
#define PUBLIC
#endif

enum { STATUS_OK = 0, STATUS_DISCARD = 2, STATUS_ERROR = 3, CO_SIMULATION = 1 };

/* A value reference is a position in this list. */
enum { INPUT = 0, OUTPUT = INPUT + NU, START = OUTPUT + NY, STATE = START + NX, VARIABLES = STATE + NX };

/* A tool sums its time from steps, with round-off. Within this share of a sample, it is at the sample. */
#define SLACK 1e-6

typedef void (*Logger)(void *, const char *, int, const char *, const char *, ...);
typedef struct {
    Logger logger;
    void *(*allocate)(size_t, size_t);
    void (*release)(void *);
    void (*finished)(void *, int);
    void *environment;
} Callbacks;

typedef struct {
    double values[VARIABLES];
    double held[NU + 1]; /* the inputs at the last sample; C has no empty arrays */
    double start_time, samples;
    int running, between_samples, outputs_known;
} Memory;

typedef struct {
    Memory memory;
    Logger logger;
    void *environment;
    char *name;
} Unit;

static int refuse(const Unit *unit, const char *message)
{
    if (unit && unit->logger) unit->logger(unit->environment, unit->name, STATUS_ERROR, "logStatusError", message);
    return STATUS_ERROR;
}

static void refresh(Memory *m)
{
    double next[NX];
    if (m->outputs_known) return;
    if (!m->running) memcpy(m->values + STATE, m->values + START, NX * sizeof(double));
    STEP(m->values + STATE, m->between_samples ? m->held : m->values + INPUT, next, m->values + OUTPUT);
    m->outputs_known = 1;
}

PUBLIC const char *FMI(GetTypesPlatform)(void) { return "default"; }
PUBLIC const char *FMI(GetVersion)(void) { return "2.0"; }

PUBLIC int FMI(Reset)(Unit *unit)
{
    memset(&unit->memory, 0, sizeof(Memory));
    memcpy(unit->memory.values + START, DEFAULT_STATE, NX * sizeof(double));
    return STATUS_OK;
}

PUBLIC Unit *FMI(Instantiate)(const char *name, int kind, const char *guid, const char *resources,
                              const Callbacks *callbacks, int visible, int logging)
{
    Unit *unit = calloc(1, sizeof(Unit) + strlen(name ? name : "") + 1);
    (void)resources, (void)visible, (void)logging;
    if (!unit) return NULL;
    unit->name = strcpy((char *)(unit + 1), name ? name : "");
    if (callbacks) unit->logger = callbacks->logger, unit->environment = callbacks->environment;
    if (kind != CO_SIMULATION || !guid || strcmp(guid, GUID)) {
        refuse(unit, kind != CO_SIMULATION ? "This unit is for co-simulation." : "The GUID is another unit's.");
        free(unit);
        return NULL;
    }
    FMI(Reset)(unit);
    return unit;
}

PUBLIC void FMI(FreeInstance)(Unit *unit) { free(unit); }

PUBLIC int FMI(SetDebugLogging)(Unit *unit, int on, size_t count, const char *const *categories)
{
    (void)unit, (void)on, (void)count, (void)categories;
    return STATUS_OK;
}

PUBLIC int FMI(SetupExperiment)(Unit *unit, int has_tolerance, double tolerance, double start, int has_stop, double stop)
{
    (void)has_tolerance, (void)tolerance, (void)has_stop, (void)stop;
    unit->memory.start_time = start;
    return STATUS_OK;
}

PUBLIC int FMI(EnterInitializationMode)(Unit *unit) { return unit ? STATUS_OK : STATUS_ERROR; }
PUBLIC int FMI(Terminate)(Unit *unit) { return unit ? STATUS_OK : STATUS_ERROR; }

PUBLIC int FMI(ExitInitializationMode)(Unit *unit)
{
    refresh(&unit->memory);
    unit->memory.running = 1;
    return STATUS_OK;
}

PUBLIC int FMI(GetReal)(Unit *unit, const unsigned *references, size_t count, double *values)
{
    refresh(&unit->memory);
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= VARIABLES) return refuse(unit, "There is no such variable.");
        values[i] = unit->memory.values[references[i]];
    }
    return STATUS_OK;
}

PUBLIC int FMI(SetReal)(Unit *unit, const unsigned *references, size_t count, const double *values)
{
    Memory *m = &unit->memory;
    for (size_t i = 0; i < count; i++) {
        const unsigned at = references[i];
        if (at + 1.0 > OUTPUT && (m->running || at < START || at >= STATE))
            return refuse(unit, "Only the inputs can be set, and before the run the start of each state.");
        m->values[at] = values[i];
        m->outputs_known = 0;
    }
    return STATUS_OK;
}

/* Makes a step for each sample that ends within the communication step. Inputs are read at the samples. */
PUBLIC int FMI(DoStep)(Unit *unit, double time, double duration, int no_way_back)
{
    Memory *m = &unit->memory;
    const double end = (time + duration - m->start_time) / SAMPLE_TIME;
    (void)no_way_back;
    if (!m->running) return refuse(unit, "The unit is not initialised.");
    if (!isfinite(end) || duration < 0.0 || end < m->samples - SLACK) return refuse(unit, "Time must go forward.");
    if (!m->between_samples) memcpy(m->held, m->values + INPUT, NU * sizeof(double));
    for (; m->samples + 1.0 <= end + SLACK; m->samples++) {
        STEP(m->values + STATE, m->held, m->values + STATE, m->values + OUTPUT);
        memcpy(m->held, m->values + INPUT, NU * sizeof(double));
    }
    m->between_samples = end > m->samples + SLACK;
    m->outputs_known = 0;
    return STATUS_OK;
}

static int keep(const Unit *unit, const void *from, void **state)
{
    if (!*state && !(*state = malloc(sizeof(Memory)))) return refuse(unit, "There is no memory left.");
    memcpy(*state, from, sizeof(Memory));
    return STATUS_OK;
}

PUBLIC int FMI(GetFMUstate)(Unit *unit, void **state) { return keep(unit, &unit->memory, state); }

PUBLIC int FMI(SetFMUstate)(Unit *unit, void *state)
{
    if (!state) return refuse(unit, "There is no such state.");
    memcpy(&unit->memory, state, sizeof(Memory));
    return STATUS_OK;
}

PUBLIC int FMI(FreeFMUstate)(Unit *unit, void **state)
{
    (void)unit;
    if (state) free(*state), *state = NULL;
    return STATUS_OK;
}

PUBLIC int FMI(SerializedFMUstateSize)(Unit *unit, void *state, size_t *size)
{
    (void)unit, (void)state;
    *size = sizeof(Memory);
    return STATUS_OK;
}

PUBLIC int FMI(SerializeFMUstate)(Unit *unit, void *state, char *bytes, size_t size)
{
    if (!state || size < sizeof(Memory)) return refuse(unit, "The state does not fit.");
    memcpy(bytes, state, sizeof(Memory));
    return STATUS_OK;
}

PUBLIC int FMI(DeSerializeFMUstate)(Unit *unit, const char *bytes, size_t size, void **state)
{
    *state = NULL;
    return size == sizeof(Memory) ? keep(unit, bytes, state) : refuse(unit, "This is not a state of this unit.");
}

/* The standard wants every function to exist, also for what a unit does not have. */
#define NO_VARIABLES(name, Type) \
    PUBLIC int FMI(name)(Unit *unit, const unsigned *references, size_t count, Type *values) \
    { \
        (void)references, (void)values; \
        return count ? refuse(unit, "All variables are real.") : STATUS_OK; \
    }
NO_VARIABLES(GetInteger, int)
NO_VARIABLES(GetBoolean, int)
NO_VARIABLES(GetString, const char *)
NO_VARIABLES(SetInteger, const int)
NO_VARIABLES(SetBoolean, const int)
NO_VARIABLES(SetString, const char *const)

#define NO_STATUS(name, Type) \
    PUBLIC int FMI(name)(Unit *unit, int kind, Type *value) \
    { \
        (void)unit, (void)kind, (void)value; \
        return STATUS_DISCARD; \
    }
NO_STATUS(GetStatus, int)
NO_STATUS(GetRealStatus, double)
NO_STATUS(GetIntegerStatus, int)
NO_STATUS(GetBooleanStatus, int)
NO_STATUS(GetStringStatus, const char *)

#define NO_DERIVATIVES(name, Type) \
    PUBLIC int FMI(name)(Unit *unit, const unsigned *references, size_t count, const int *orders, Type *values) \
    { \
        (void)references, (void)count, (void)orders, (void)values; \
        return refuse(unit, "This unit has no derivatives."); \
    }
NO_DERIVATIVES(SetRealInputDerivatives, const double)
NO_DERIVATIVES(GetRealOutputDerivatives, double)

PUBLIC int FMI(GetDirectionalDerivative)(Unit *unit, const unsigned *unknown, size_t unknowns, const unsigned *known,
                                         size_t knowns, const double *seeds, double *values)
{
    (void)unknown, (void)unknowns, (void)known, (void)knowns, (void)seeds, (void)values;
    return refuse(unit, "This unit has no derivatives.");
}

PUBLIC int FMI(CancelStep)(Unit *unit) { return refuse(unit, "No step is ever pending."); }
