// Holds the synth's MIDI messages until they are due, and gives them out in order of time.
//
// It is used in place of DPF's own list, which drops every message after the 512th in a block.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <tuple>
#include <vector>

namespace midi {

constexpr int CHANNELS = 16;
constexpr int DATA_VALUES = 128;  // A data byte has seven bits.

// A status byte has the kind of message in its high four bits, and the channel in its low four.
constexpr uint8_t KIND_BITS = 0xF0, CHANNEL_BITS = 0x0F;
constexpr uint8_t NOTE_OFF = 0x80, NOTE_ON = 0x90, CONTROL_CHANGE = 0xB0, PITCH_BEND = 0xE0;

struct Message {
    uint8_t status, first, second;
};

class Queue {
  public:
    // Takes all the memory that the queue will ever use.
    Queue() : entries(CAPACITY) {}

    // Begins a block. Messages that are left from earlier blocks will be played first.
    void begin_block() {
        block++;
        if (reserve_is_used) reserve_index.fill(0);
        reserve_is_used = false;
    }

    // Adds a message at a frame of this block. At one frame, a lower rank is played first, and
    // messages of equal rank keep the order in which they were added.
    void add(int64_t frame, Message message, uint64_t rank = 0) {
        const int subject = subject_of(message);
        if (subject == NO_SUBJECT) return;
        const Entry entry = {block, frame, rank, arrivals++, message};
        if (count < MOST_MESSAGES)
            entries[count++] = entry;
        else
            add_to_reserve(subject, entry);
    }

    void clear() { count = 0; }

    // Plays a block. It calls `send(message)` for each message, and `render(start, end)` for the
    // frames between the messages. A message outside the block moves to the nearest frame.
    template <class Send, class Render> void play(int64_t frames, Send send, Render render) {
        if (frames <= 0) return;
        const auto end = entries.begin() + count;
        std::sort(entries.begin(), end, is_earlier);
        int64_t now = 0;
        int room = KERNEL_ROOM;
        auto next = entries.begin();
        for (; next != end; ++next) {
            int64_t due = next->block == block ? std::min(next->frame, frames - 1) : 0;
            if (room < 1) due = std::max(due, now + 1);
            if (due == frames) break;  // The rest waits for the next block.
            if (due > now) {
                render(now, due);
                now = due;
                room = KERNEL_ROOM;
            }
            send(next->message);
            room--;
        }
        render(now, frames);
        count = end - next;
        if (next != entries.begin()) std::move(next, end, entries.begin());
    }

  private:
    struct Entry {
        uint64_t block;
        int64_t frame;
        uint64_t rank, arrival;
        Message message;
    };

    // The kernel takes this many messages between two calls to `process`, and drops any more.
    // It must not be above MOST_EVENTS in cython/library.pyx.
    static constexpr int KERNEL_ROOM = 1024;

    // This is enough for four controllers that move at every frame of a block of 8,192 frames.
    static constexpr size_t MOST_MESSAGES = 32768;

    // A message's subject is what it changes: one key, one controller or the bend, on one channel.
    static constexpr int SUBJECTS_PER_CHANNEL = 2 * DATA_VALUES + 1;
    static constexpr int SUBJECTS = CHANNELS * SUBJECTS_PER_CHANNEL;
    static constexpr int NO_SUBJECT = -1;  // The synth has no use for such a message.

    // After the ordinary entries comes a reserve, with one entry for each subject.
    static constexpr size_t CAPACITY = MOST_MESSAGES + SUBJECTS;

    static int subject_of(Message message) {
        const int start = (message.status & CHANNEL_BITS) * SUBJECTS_PER_CHANNEL;
        const int number = message.first % DATA_VALUES;
        switch (message.status & KIND_BITS) {
            case NOTE_OFF:
            case NOTE_ON: return start + number;
            case CONTROL_CHANGE: return start + DATA_VALUES + number;
            case PITCH_BEND: return start + 2 * DATA_VALUES;
            default: return NO_SUBJECT;
        }
    }

    static bool is_earlier(const Entry& a, const Entry& b) {
        return std::tie(a.block, a.frame, a.rank, a.arrival) <
               std::tie(b.block, b.frame, b.rank, b.arrival);
    }

    // Keeps only the latest message for each subject, once the ordinary entries are full.
    // A flood then loses some steps on the way, but it leaves no key, pedal or bend stuck.
    void add_to_reserve(int subject, const Entry& entry) {
        uint32_t& index = reserve_index[subject];
        if (index != 0) {
            if (is_earlier(entries[index], entry)) entries[index] = entry;
        } else if (count < CAPACITY) {
            index = count++;
            entries[index] = entry;
            reserve_is_used = true;
        }
    }

    std::vector<Entry> entries;
    size_t count = 0;
    uint64_t block = 0, arrivals = 0;
    std::array<uint32_t, SUBJECTS> reserve_index = {};  // It is 0 for a subject with no entry.
    bool reserve_is_used = false;
};

// Returns the queue of the plugin that DPF's `getInstancePointer` gives. It is in plugin.cpp.
Queue& queue_of(void* plugin);

}  // namespace midi
