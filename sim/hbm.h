// A model of HBM as AXI4 masters see it: a latency, a bandwidth per channel and one for the card.
// It also checks each master against the rules of AXI and the bounds of its buffer.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <deque>
#include <random>
#include <stdexcept>
#include <string>
#include <vector>

struct MemoryModel {
    double channel_bytes_per_cycle;
    double total_bytes_per_cycle;
    double stall_probability;  // of each channel of each master, in each cycle
    uint64_t latency_cycles;
    uint64_t seed;
};

// Bytes that may move now. Unused bandwidth is kept only briefly.
class Bandwidth {
public:
    void refill(double bytes_per_cycle) { bytes_ = std::min(bytes_, bytes_per_cycle) + bytes_per_cycle; }
    bool available() const { return bytes_ > 0; }
    void spend(double bytes) { bytes_ -= bytes; }

private:
    double bytes_ = 0;
};

struct Hbm {
    MemoryModel model{};
    Bandwidth bandwidth;
    std::mt19937_64 random;
    uint64_t cycle = 0;

    bool stalls() {
        return model.stall_probability > 0 && std::generate_canonical<double, 53>(random) < model.stall_probability;
    }
};

struct AddressPins {
    uint8_t *valid, *ready, *length;
    uint64_t* address;
};

struct DataPins {
    uint8_t *valid, *ready, *last;
    uint8_t* response;  // RRESP or BRESP
    void* data;
    size_t bytes;
};

// The reads or the writes of one master. `drive` sets the pins for a cycle; `sample` sees its transfers.
// A read sees memory as it is when its address is accepted, and a write takes effect with its response.
// Both are the worst that AXI allows, so a master that reads too soon after a write gets the old words.
class Direction {
public:
    // Reads have no response pins.
    Direction(std::string name, AddressPins address, DataPins data, uint8_t* response_valid, uint8_t* response_ready)
        : name_(std::move(name)), address_(address), data_(data), response_valid_(response_valid),
          response_ready_(response_ready) {}

    void bind(uint64_t base, uint8_t* buffer, uint64_t size) {
        base_ = base;
        buffer_ = buffer;
        size_ = size;
    }

    const std::string& name() const { return name_; }

    // Every transfer from now on gets this AXI response, such as 0 for OKAY or 2 for SLVERR.
    void respond_with(uint8_t response) { *data_.response = response; }

    void reset() {
        bursts_.clear();
        responses_.clear();
        offering_ = responding_ = false;
        *address_.ready = *(writes() ? data_.ready : data_.valid) = 0;
        if (writes()) *response_valid_ = 0;
    }

    void drive(Hbm& hbm, Bandwidth& bandwidth) {
        *address_.ready = bursts_.size() < kOutstandingBursts && !hbm.stalls();
        const bool wanted = !bursts_.empty() && (writes() ? *data_.valid : hbm.cycle >= bursts_.front().due);
        if (!offering_ && wanted && bandwidth.available() && hbm.bandwidth.available() && !hbm.stalls()) {
            offering_ = true;
            bandwidth.spend(data_.bytes);
            hbm.bandwidth.spend(data_.bytes);
            if (!writes()) {
                std::memcpy(data_.data, next_word(bursts_.front()), data_.bytes);
                *data_.last = bursts_.front().words == 1;
            }
        }
        *(writes() ? data_.ready : data_.valid) = offering_;
        if (writes()) {
            responding_ |= !responses_.empty() && hbm.cycle >= responses_.front().due && !hbm.stalls();
            *response_valid_ = responding_;
        }
    }

    // Returns whether anything moved.
    bool sample(const Hbm& hbm) {
        const bool addressed = *address_.valid && *address_.ready;
        const bool moved = *data_.valid && *data_.ready;
        if (addressed) accept_burst(hbm);
        if (moved) move_word(hbm);
        if (responding_ && *response_ready_) {
            const Burst& burst = responses_.front();
            std::memcpy(buffer_ + burst.offset, burst.bytes.data(), burst.bytes.size());
            responses_.pop_front();
            responding_ = false;
        }
        return addressed || moved;
    }

    void require_idle() const {
        if (!bursts_.empty() || !responses_.empty()) fail("was still busy when the kernel reported done");
    }

private:
    static constexpr size_t kOutstandingBursts = 32;
    static constexpr uint64_t kPageBytes = 4096;

    struct Burst {
        uint64_t offset;
        uint64_t words;  // that have yet to move
        uint64_t due;    // the cycle of a read's first word, or of a write's response
        std::vector<uint8_t> bytes;
    };

    uint8_t* next_word(Burst& burst) const { return burst.bytes.data() + burst.bytes.size() - burst.words * data_.bytes; }

    bool writes() const { return response_valid_ != nullptr; }

    [[noreturn]] void fail(const std::string& what) const { throw std::runtime_error(name_ + " " + what); }

    void accept_burst(const Hbm& hbm) {
        const uint64_t address = *address_.address, words = *address_.length + 1u, bytes = words * data_.bytes;
        if (address % data_.bytes) fail("began a burst inside a word");
        if (address % kPageBytes + bytes > kPageBytes) fail("crossed a 4 KB boundary");
        if (address < base_ || address - base_ + bytes > size_) fail("went outside its buffer");
        const uint8_t* first = buffer_ + (address - base_);
        bursts_.push_back({address - base_, words, hbm.cycle + hbm.model.latency_cycles, {first, first + bytes}});
    }

    void move_word(const Hbm& hbm) {
        Burst& burst = bursts_.front();
        if (writes()) {
            if (*data_.last != (burst.words == 1)) fail("set WLAST on the wrong word");
            std::memcpy(next_word(burst), data_.data, data_.bytes);
        }
        offering_ = false;
        if (--burst.words) return;
        burst.due = hbm.cycle + hbm.model.latency_cycles;
        if (writes()) responses_.push_back(std::move(burst));
        bursts_.pop_front();
    }

    std::string name_;
    AddressPins address_;
    DataPins data_;
    uint8_t *response_valid_, *response_ready_;
    uint64_t base_ = 0, size_ = 0;
    uint8_t* buffer_ = nullptr;
    std::deque<Burst> bursts_, responses_;
    bool offering_ = false, responding_ = false;
};

// One master and the channel behind it. If it both reads and writes, the two share the channel's bandwidth.
class Channel {
public:
    explicit Channel(std::vector<Direction> directions) : directions_(std::move(directions)) {}

    const std::string& name() const { return directions_.front().name(); }

    void bind(uint64_t base, uint8_t* buffer, uint64_t size) {
        for (Direction& direction : directions_) direction.bind(base, buffer, size);
    }

    void respond_with(uint8_t response) {
        for (Direction& direction : directions_) direction.respond_with(response);
    }

    void reset() {
        for (Direction& direction : directions_) direction.reset();
    }

    void drive(Hbm& hbm) {
        bandwidth_.refill(hbm.model.channel_bytes_per_cycle);
        for (Direction& direction : directions_) direction.drive(hbm, bandwidth_);
    }

    bool sample(const Hbm& hbm) {
        bool moved = false;
        for (Direction& direction : directions_) moved |= direction.sample(hbm);
        return moved;
    }

    void require_idle() const {
        for (const Direction& direction : directions_) direction.require_idle();
    }

private:
    std::vector<Direction> directions_;
    Bandwidth bandwidth_;
};
