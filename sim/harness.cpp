// Clocks a Verilated accelerator against the HBM model. Python calls the C functions at the end.
// design.h names the design's masters and counts its links.
#include <memory>
#include <vector>

#include "Vtop.h"
#include "Vtop___024root.h"
#include "design.h"
#include "hbm.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

// Cycle counts of one link. Mirrored in card.py.
struct LinkCounts {
    uint64_t sent, received;
    uint64_t blocked;  // the source offered a beat and had to wait
    uint64_t starved;  // the sink had nothing offered
    uint64_t mark;     // a number of received beats, set by the caller
    uint64_t marked_cycle, last_cycle;
    uint64_t handshakes;  // the link's bits of the probe in the latest cycle
};

enum Outcome { kRunning, kDone, kHung, kFault };

class Harness {
public:
    Harness(const MemoryModel& model, [[maybe_unused]] const char* waves) : top_(&context_) {
        hbm_.model = model;
        hbm_.random.seed(model.seed);
#define ADDRESS(bus, c) {&top_.bus##_##c##VALID, &top_.bus##_##c##READY, &top_.bus##_##c##LEN, &top_.bus##_##c##ADDR}
#define DATA(bus, c, r) \
    {&top_.bus##_##c##VALID, &top_.bus##_##c##READY, &top_.bus##_##c##LAST, &top_.bus##_##r##RESP, \
     &top_.bus##_##c##DATA, sizeof top_.bus##_##c##DATA}
#define READS(bus) Direction(#bus, ADDRESS(bus, AR), DATA(bus, R, R), nullptr, nullptr)
#define WRITES(bus) Direction(#bus, ADDRESS(bus, AW), DATA(bus, W, B), &top_.bus##_BVALID, &top_.bus##_BREADY)
#define READER(bus) channels.push_back(Channel({READS(bus)}));
#define WRITER(bus) channels.push_back(Channel({WRITES(bus)}));
#define UPDATER(bus) channels.push_back(Channel({READS(bus), WRITES(bus)}));
        MASTERS
#if VM_TRACE
        context_.traceEverOn(true);
        top_.trace(&trace_, 99);
        trace_.open(waves);
#endif
    }

    ~Harness() { top_.final(); }

    void reset() {
        top_.ap_rst_n = 0;
        for (Channel& channel : channels) channel.reset();
        for (int n = 0; n < kResetCycles; ++n) {
            settle();
            edge();
        }
        top_.ap_rst_n = 1;
    }

    bool write(uint32_t offset, uint32_t value) {
        top_.s_axi_control_AWADDR = offset;
        top_.s_axi_control_WDATA = value;
        top_.s_axi_control_WSTRB = 0xF;
        top_.s_axi_control_AWVALID = top_.s_axi_control_WVALID = top_.s_axi_control_BREADY = 1;
        const bool accepted = tick_until(top_.s_axi_control_AWREADY);
        top_.s_axi_control_AWVALID = top_.s_axi_control_WVALID = 0;
        return accepted && tick_until(top_.s_axi_control_BVALID);
    }

    bool read(uint32_t offset, uint32_t& value) {
        top_.s_axi_control_ARADDR = offset;
        top_.s_axi_control_ARVALID = top_.s_axi_control_RREADY = 1;
        const bool accepted = tick_until(top_.s_axi_control_ARREADY);
        top_.s_axi_control_ARVALID = 0;
        const bool answered = accepted && tick_until(top_.s_axi_control_RVALID);
        value = top_.s_axi_control_RDATA;
        return answered;
    }

    Outcome run(uint64_t most_cycles, uint64_t patience, LinkCounts* links) {
        for (uint64_t n = 0; n < most_cycles && !is_done(); ++n) {
            quiet_cycles_ = tick(links) ? 0 : quiet_cycles_ + 1;
            if (quiet_cycles_ > patience) return kHung;
        }
        if (!is_done()) return kRunning;
        for (const Channel& channel : channels) channel.require_idle();
        quiet_cycles_ = 0;
        return kDone;
    }

    uint64_t cycle() const { return hbm_.cycle; }

    std::vector<Channel> channels;
    std::string fault;

private:
    static constexpr int kResetCycles = 16, kControlPatience = 100;

    // Verilator renames the pin, since `interrupt` is a keyword of some compilers.
    bool is_done() const { return top_.__SYM__interrupt; }

    void evaluate(bool clock) {
        top_.ap_clk = clock;
        top_.eval();
#if VM_TRACE
        trace_.dump(2 * hbm_.cycle + clock);
#endif
    }

    void settle() { evaluate(false); }

    void edge() {
        evaluate(true);
        ++hbm_.cycle;
    }

    // One cycle. Returns whether anything moved.
    bool tick(LinkCounts* links) {
        // The first to ask gets the card's bandwidth, so the channels take turns at being first.
        hbm_.bandwidth.refill(hbm_.model.total_bytes_per_cycle);
        for (size_t n = 0; n < channels.size(); ++n) channels[(n + hbm_.cycle) % channels.size()].drive(hbm_);
        settle();
        bool moved = links && count(links);
        for (Channel& channel : channels) moved |= channel.sample(hbm_);
        edge();
        return moved;
    }

    // Ticks up to and including the cycle in which a registered output is high.
    bool tick_until(const uint8_t& output) {
        for (int n = 0; n < kControlPatience; ++n) {
            const bool high = output;
            tick(nullptr);
            if (high) return true;
        }
        return false;
    }

    bool count(LinkCounts* links) {
        const auto* probe = reinterpret_cast<const uint8_t*>(&top_.rootp->PROBE);
        bool moved = false;
        for (int n = 0; n < LINKS; ++n) {
            LinkCounts& link = links[n];
            link.handshakes = probe[n / 2] >> n % 2 * 4 & 0xF;
            const unsigned source = link.handshakes & 3, sink = link.handshakes >> 2;
            link.sent += source == 3;
            link.blocked += source == 1;
            link.starved += !(sink & 1);
            if (sink == 3) {
                moved = true;
                link.last_cycle = hbm_.cycle;
                if (++link.received == link.mark) link.marked_cycle = hbm_.cycle;
            }
        }
        return moved;
    }

    VerilatedContext context_;
    Vtop top_;
    Hbm hbm_;
    uint64_t quiet_cycles_ = 0;
#if VM_TRACE
    VerilatedVcdC trace_;
#endif
};

// No exception may pass into Python.
template <typename Action>
static Outcome guarded(Harness* harness, Action action) {
    try {
        return action();
    } catch (const std::exception& error) {
        harness->fault = error.what();
        return kFault;
    }
}

#define EXPORT extern "C" __attribute__((visibility("default")))

EXPORT Harness* harness_open(const MemoryModel* model, const char* waves) { return new Harness(*model, waves); }
EXPORT void harness_close(Harness* harness) { delete harness; }
EXPORT void harness_reset(Harness* harness) { harness->reset(); }
EXPORT uint64_t harness_cycle(Harness* harness) { return harness->cycle(); }
EXPORT const char* harness_fault(Harness* harness) { return harness->fault.c_str(); }

// The number of the master with this bus, or -1.
EXPORT int harness_master(Harness* harness, const char* bus) {
    for (size_t n = 0; n < harness->channels.size(); ++n)
        if (harness->channels[n].name() == bus) return n;
    return -1;
}

EXPORT void harness_respond(Harness* harness, uint32_t master, uint32_t response) {
    harness->channels[master].respond_with(response);
}

EXPORT void harness_bind(Harness* harness, uint32_t master, uint64_t base, uint8_t* buffer, uint64_t size) {
    harness->channels[master].bind(base, buffer, size);
}

EXPORT int harness_write(Harness* harness, uint32_t offset, uint32_t value) {
    return guarded(harness, [&] { return harness->write(offset, value) ? kDone : kHung; });
}

EXPORT int harness_read(Harness* harness, uint32_t offset, uint32_t* value) {
    return guarded(harness, [&] { return harness->read(offset, *value) ? kDone : kHung; });
}

EXPORT int harness_run(Harness* harness, uint64_t most_cycles, uint64_t patience, LinkCounts* links) {
    return guarded(harness, [&] { return harness->run(most_cycles, patience, links); });
}
