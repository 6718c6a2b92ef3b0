// A stand-in for libxrt_coreutil, with a Verilated design where the card would be. It includes XRT's own
// headers, so a wrong signature does not compile.
//
// Its "xclbin" is a line with the path of a simulator (sim/harness.cpp), and then an export's kernel.xml,
// from which it takes the kernel's name and arguments as XRT does. Its card is faster than any host: a run
// is over when xrtRunStart returns. Host and card each have their own copy of a buffer.
#include <dlfcn.h>
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "xrt/xrt_bo.h"
#include "xrt/xrt_device.h"
#include "xrt/xrt_kernel.h"

enum { kMostArguments = 64, kMostHandles = 256, kNameBytes = 64, kPageBytes = 4096 };
enum { kControl = 0x00, kGlobalEnable = 0x04, kEnable = 0x08, kStatus = 0x0C, kSlaveError = 2 };
enum { kHarnessDone = 1, kHarnessHung = 2, kPatienceCycles = 50000 };

// Tests set the faults and read the counts. Mirrored in stand_in.py. Calls and runs count from 1.
struct {
    char failing_function[kNameBytes];
    int failing_call;
    int hanging_run, state_of_hang;
    int erring_run;
    char erring_port[kNameBytes];
    size_t bank_bytes;
    int held, misuses, runs, most_runs_open, loads;
    unsigned timeout_ms;
    size_t bytes_to_card, further_cards, bytes_from_card;
} stand_in = {.bank_bytes = 1 << 28};

typedef struct {
    char port[kNameBytes];
    int is_buffer;
    uint32_t offset;
} Argument;

typedef struct {
    void *library, *harness;
    char kernel[kNameBytes];
    Argument arguments[kMostArguments];
    int argument_count, kernels;
    size_t bank_used[kMostArguments];
    xuid_t uuid;
} Device;

typedef struct {
    Device* device;
    int runs;
} Kernel;

typedef struct {
    Device* device;
    size_t size;
    xrtMemoryGroup bank;
    uint64_t address;
    unsigned char *on_host, *on_card;
    int runs_using;
} Buffer;

typedef struct {
    Kernel* kernel;
    uint32_t scalars[kMostArguments];
    Buffer* buffers[kMostArguments];
    enum ert_cmd_state state;
    int is_awaited;
} Run;

// Handles

static void* handles[kMostHandles];

static void** place_of(const void* handle) {
    for (int n = 0; n < kMostHandles; ++n)
        if (handles[n] == handle) return &handles[n];
    fprintf(stderr, "stand-in: %p is no handle, or there are too many\n", handle);
    abort();
}

static void* acquire(size_t size) {
    ++stand_in.held;
    return *place_of(NULL) = calloc(1, size);
}

static int release(void* handle) {
    --stand_in.held;
    *place_of(handle) = NULL;
    free(handle);
    return 0;
}

static int refuse(int number) {
    errno = number;
    return -1;
}

static void* no_handle(int number) {
    errno = number;
    return NULL;
}

static int fails(const char* function) {
    return !strcmp(function, stand_in.failing_function) && --stand_in.failing_call == 0;
}

// The simulator

#define HARNESS(device, result, name, ...) ((result(*)(void*, ##__VA_ARGS__))dlsym((device)->library, "harness_" name))

static void write_register(Device* device, uint32_t offset, uint32_t value) {
    HARNESS(device, int, "write", uint32_t, uint32_t)(device->harness, offset, value);
}

static uint32_t read_register(Device* device, uint32_t offset) {
    uint32_t value = 0;
    HARNESS(device, int, "read", uint32_t, uint32_t*)(device->harness, offset, &value);
    return value;
}

static void unload(Device* device) {
    if (device->harness) HARNESS(device, void, "close")(device->harness);
    device->harness = NULL;
}

static void power_up(Device* device) {
    struct {
        double channel_bytes_per_cycle, total_bytes_per_cycle, stall_probability;
        uint64_t latency_cycles, seed;
    } memory = {48, 1536, 0.1, 30, 1};
    device->harness = HARNESS(device, void*, "open", const char*)(&memory, "");
    HARNESS(device, void, "reset")(device->harness);
    write_register(device, kGlobalEnable, 1);
    write_register(device, kEnable, 1);
}

static enum ert_cmd_state execute(Run* run) {
    Device* device = run->kernel->device;
    for (int n = 0; n < device->argument_count; ++n) {
        const Argument* argument = &device->arguments[n];
        if (!argument->is_buffer) {
            write_register(device, argument->offset, run->scalars[n]);
            continue;
        }
        const Buffer buffer = run->buffers[n] ? *run->buffers[n] : (Buffer){0};
        const int master = HARNESS(device, int, "master", const char*)(device->harness, argument->port);
        const int errs = stand_in.runs == stand_in.erring_run && !strcmp(argument->port, stand_in.erring_port);
        if (master < 0) return ERT_CMD_STATE_ERROR;
        HARNESS(device, void, "bind", uint32_t, uint64_t, void*, uint64_t)
        (device->harness, master, buffer.address, buffer.on_card, buffer.size);
        HARNESS(device, void, "respond", uint32_t, uint32_t)(device->harness, master, errs ? kSlaveError : 0);
        write_register(device, argument->offset, (uint32_t)buffer.address);
        write_register(device, argument->offset + 4, buffer.address >> 32);
    }
    write_register(device, kControl, 1);
    const int outcome =
        HARNESS(device, int, "run", uint64_t, uint64_t, void*)(device->harness, UINT64_MAX, kPatienceCycles, NULL);
    if (stand_in.runs == stand_in.hanging_run) return stand_in.state_of_hang;
    if (outcome != kHarnessDone) return outcome == kHarnessHung ? ERT_CMD_STATE_TIMEOUT : ERT_CMD_STATE_ERROR;
    write_register(device, kStatus, 1);
    return read_register(device, kControl) & 2 ? ERT_CMD_STATE_COMPLETED : ERT_CMD_STATE_ERROR;
}

// kernel.xml, which has an element on each line

static const char* attribute(const char* element, const char* name, char value[kNameBytes]) {
    char pattern[kNameBytes];
    snprintf(pattern, sizeof pattern, " %s=\"", name);
    sscanf(strstr(element, pattern) + strlen(pattern), "%63[^\"]", value);
    return value;
}

static void read_kernel_xml(Device* device, FILE* file) {
    char line[1024], text[kNameBytes];
    device->argument_count = 0;
    while (fgets(line, sizeof line, file)) {
        if (strstr(line, "<kernel ")) attribute(line, "name", device->kernel);
        if (!strstr(line, "<arg ")) continue;
        Argument* argument = &device->arguments[atoi(attribute(line, "id", text))];
        attribute(line, "port", argument->port);
        argument->is_buffer = atoi(attribute(line, "addressQualifier", text));
        argument->offset = strtoul(attribute(line, "offset", text), NULL, 0);
        ++device->argument_count;
    }
}

// xrt_device.h

xrtDeviceHandle xrtDeviceOpen(unsigned int index) {
    return fails(__func__) || index > stand_in.further_cards ? no_handle(ENODEV) : acquire(sizeof(Device));
}

xrtDeviceHandle xrtDeviceOpenByBDF(const char* bdf) { return xrtDeviceOpen(strcmp(bdf, "0000:3b:00.1") != 0); }

int xrtDeviceLoadXclbinFile(xrtDeviceHandle handle, const char* name) {
    Device* device = *place_of(handle);
    if (fails(__func__) || device->kernels) return refuse(EBUSY);
    FILE* file = fopen(name, "r");
    if (!file) return -1;
    unload(device);
    char simulator[1024];
    device->library = fscanf(file, "simulator %1023[^\n]", simulator) == 1 ? dlopen(simulator, RTLD_NOW) : NULL;
    read_kernel_xml(device, file);
    fclose(file);
    if (!device->library) return refuse(EINVAL);
    power_up(device);
    memset(device->uuid, ++stand_in.loads, sizeof device->uuid);
    return 0;
}

int xrtDeviceGetXclbinUUID(xrtDeviceHandle handle, xuid_t out) {
    if (fails(__func__)) return refuse(EIO);
    memcpy(out, ((Device*)*place_of(handle))->uuid, sizeof(xuid_t));
    return 0;
}

int xrtDeviceClose(xrtDeviceHandle handle) {
    Device* device = *place_of(handle);
    stand_in.misuses += stand_in.further_cards ? device->kernels > 0 : stand_in.held > 1;
    unload(device);
    return release(device);
}

// xrt_bo.h

static size_t whole_pages(size_t size) { return (size + kPageBytes - 1) / kPageBytes * kPageBytes; }

xrtBufferHandle xrtBOAlloc(xrtDeviceHandle handle, size_t size, xrtBufferFlags flags, xrtMemoryGroup bank) {
    static uint64_t allocations;
    Device* device = *place_of(handle);
    if (!size || flags != XRT_BO_FLAGS_NONE || bank >= kMostArguments) return no_handle(EINVAL);
    if (fails(__func__) || device->bank_used[bank] + whole_pages(size) > stand_in.bank_bytes) return no_handle(ENOMEM);
    device->bank_used[bank] += whole_pages(size);
    Buffer* buffer = acquire(sizeof(Buffer));
    ++allocations;
    *buffer = (Buffer){device, size, bank, allocations << 32 | allocations % 7 * kPageBytes, malloc(2 * size), NULL, 0};
    buffer->on_card = buffer->on_host + size;
    memset(buffer->on_host, 0xA5, 2 * size);
    return buffer;
}

static int copy(const char* function, const Buffer* buffer, void* to, const void* from, size_t size, size_t offset) {
    if (fails(function) || !size || offset + size > buffer->size) return refuse(EINVAL);
    stand_in.misuses += buffer->runs_using > 0;
    memcpy(to, from, size);
    return 0;
}

int xrtBOWrite(xrtBufferHandle handle, const void* source, size_t size, size_t seek) {
    Buffer* buffer = *place_of(handle);
    return copy(__func__, buffer, buffer->on_host + seek, source, size, seek);
}

int xrtBORead(xrtBufferHandle handle, void* destination, size_t size, size_t skip) {
    Buffer* buffer = *place_of(handle);
    return copy(__func__, buffer, destination, buffer->on_host + skip, size, skip);
}

int xrtBOSync(xrtBufferHandle handle, enum xclBOSyncDirection direction, size_t size, size_t offset) {
    Buffer* buffer = *place_of(handle);
    unsigned char *host = buffer->on_host + offset, *card = buffer->on_card + offset;
    const int is_to_card = direction == XCL_BO_SYNC_BO_TO_DEVICE;
    *(is_to_card ? &stand_in.bytes_to_card : &stand_in.bytes_from_card) += size;
    return copy(__func__, buffer, is_to_card ? card : host, is_to_card ? host : card, size, offset);
}

int xrtBOFree(xrtBufferHandle handle) {
    Buffer* buffer = *place_of(handle);
    stand_in.misuses += buffer->runs_using > 0;
    buffer->device->bank_used[buffer->bank] -= whole_pages(buffer->size);
    free(buffer->on_host);
    return release(buffer);
}

// xrt_kernel.h

xrtKernelHandle xrtPLKernelOpenExclusive(xrtDeviceHandle handle, const xuid_t uuid, const char* name) {
    Device* device = *place_of(handle);
    if (fails(__func__) || device->kernels) return no_handle(EBUSY);
    if (!device->harness || memcmp(uuid, device->uuid, sizeof(xuid_t)) || strcmp(name, device->kernel))
        return no_handle(ENOENT);
    Kernel* kernel = acquire(sizeof(Kernel));
    kernel->device = device;
    ++device->kernels;
    return kernel;
}

// Each master has a bank to itself. They are numbered backwards, so that an argument's index will not do.
int xrtKernelArgGroupId(xrtKernelHandle handle, int index) {
    const Device* device = ((Kernel*)*place_of(handle))->device;
    if (fails(__func__) || index < 0 || index >= device->argument_count || !device->arguments[index].is_buffer)
        return refuse(EINVAL);
    return kMostArguments - 1 - index;
}

int xrtKernelReadRegister(xrtKernelHandle handle, uint32_t offset, uint32_t* value) {
    if (fails(__func__)) return refuse(EIO);
    *value = read_register(((Kernel*)*place_of(handle))->device, offset);
    return 0;
}

int xrtKernelClose(xrtKernelHandle handle) {
    Kernel* kernel = *place_of(handle);
    stand_in.misuses += kernel->runs > 0;
    --kernel->device->kernels;
    return release(kernel);
}

xrtRunHandle xrtRunOpen(xrtKernelHandle handle) {
    Kernel* kernel = *place_of(handle);
    if (fails(__func__)) return no_handle(ENOMEM);
    Run* run = acquire(sizeof(Run));
    *run = (Run){.kernel = kernel, .state = ERT_CMD_STATE_NEW};
    if (++kernel->runs > stand_in.most_runs_open) stand_in.most_runs_open = kernel->runs;
    return run;
}

int xrtRunSetArg(xrtRunHandle handle, int index, ...) {
    Run* run = *place_of(handle);
    const Device* device = run->kernel->device;
    if (fails(__func__) || index < 0 || index >= device->argument_count) return refuse(EINVAL);
    va_list value;
    va_start(value, index);
    if (device->arguments[index].is_buffer)
        run->buffers[index] = *place_of(va_arg(value, xrtBufferHandle));
    else
        run->scalars[index] = va_arg(value, uint32_t);
    va_end(value);
    return run->buffers[index] && (int)run->buffers[index]->bank != kMostArguments - 1 - index ? refuse(EINVAL) : 0;
}

// A host must leave a run's buffers alone from its start until it has been waited for.
static void set_awaited(Run* run, int is_awaited) {
    for (int n = 0; n < kMostArguments; ++n)
        if (run->buffers[n]) run->buffers[n]->runs_using += is_awaited - run->is_awaited;
    run->is_awaited = is_awaited;
}

int xrtRunStart(xrtRunHandle handle) {
    Run* run = *place_of(handle);
    if (fails(__func__) || run->is_awaited) return refuse(EIO);
    ++stand_in.runs;
    set_awaited(run, 1);
    run->state = execute(run);
    return 0;
}

enum ert_cmd_state xrtRunWaitFor(xrtRunHandle handle, unsigned int timeout_ms) {
    Run* run = *place_of(handle);
    stand_in.timeout_ms = timeout_ms;
    if (run->is_awaited) set_awaited(run, 0);
    return fails(__func__) ? ERT_CMD_STATE_ABORT : run->state;
}

int xrtRunClose(xrtRunHandle handle) {
    Run* run = *place_of(handle);
    stand_in.misuses += run->is_awaited;
    --run->kernel->runs;
    return release(run);
}
