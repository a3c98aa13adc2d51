// Keeps the messages that bring an instrument's controllers to where they stand, if it joins late.
#pragma once

#include "midi_queue.h"

namespace midi {

class History {
  public:
    void clear() { count = 0; }

    // Takes any message that is not a note.
    void take(const Message& m) {
        if (!is_ordered(m)) {
            Message* const old = std::find_if(entries, entries + count, [&](const Message& e) {
                return e.status == m.status && (m.kind() != CONTROL_CHANGE || e.first == m.first);
            });
            if (old != entries + count) remove(old, 1);
        }
        while (count + std::max(m.sysex_size, 1u) > CAPACITY) forget_oldest();
        if (!m.sysex) entries[count++] = m;
        for (uint32_t k = 0; k < m.sysex_size; k++) entries[count++] = {SYSEX_START, m.sysex[k], 0};
    }

    // Calls `send(message)` for each message, from the oldest on.
    template <class Send> void replay(Send send) const {
        uint8_t bytes[Queue::KERNEL_ROOM];
        for (const Message* entry = entries; entry != entries + count;) {
            const uint32_t size = size_of(entry);
            for (uint32_t k = 0; k < size; k++) bytes[k] = entry[k].first;
            send(entry->status == SYSEX_START ? Message{SYSEX_START, 0, 0, size, bytes} : *entry);
            entry += size;
        }
    }

  private:
    // With the messages of one frame, this fills the room that a kernel has for SysEx.
    static constexpr size_t CAPACITY = 3 * Queue::KERNEL_ROOM;

    // Tells whether a message's effect depends on those before it, so that it replaces none.
    static bool is_ordered(const Message& m) {
        if (m.kind() != CONTROL_CHANGE) return m.status == SYSEX_START;
        return m.first == DATA_ENTRY_MSB || m.first == DATA_ENTRY_LSB ||
               (DATA_INCREMENT <= m.first && m.first <= RPN_MSB);
    }

    // Counts the entries of the message that begins here. SysEx has one for each byte.
    static uint32_t size_of(const Message* entry) {
        uint32_t size = 1;
        while (entry->status == SYSEX_START && entry[size - 1].first != SYSEX_END) size++;
        return size;
    }

    // Drops an ordered message if there is one, since any other is a controller's present value.
    void forget_oldest() {
        Message* oldest = std::find_if(entries, entries + count, is_ordered);
        if (oldest == entries + count) oldest = entries;
        remove(oldest, size_of(oldest));
    }

    void remove(Message* first, size_t size) {
        std::move(first + size, entries + count, first);
        count -= size;
    }

    Message entries[CAPACITY];
    size_t count = 0;
};

}  // namespace midi
