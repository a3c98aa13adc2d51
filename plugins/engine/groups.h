// Defines Chain and Mix, the nodes that join others end to end and side by side.
#pragma once

#include "node.h"
#include "stage.h"

class Group : public Node {
  public:
    Group(const Part& part, Context& context, Memory& memory)
        : members(memory.list<Node*>(part.members.count)) {
        for (size_t k = 0; k < members.count; k++)
            members[k] = build(*part.members[k], context, memory);
    }

    void update() override {
        for (Node* member : members) member->update();
    }

    void join(int64_t frame) override {
        for (Node* member : members) member->join(frame);
    }

    void send(const midi::Message& message) override {
        for (Node* member : members) member->send(message);
    }

  protected:
    const List<Node*> members;
};

class Chain final : public Group {
  public:
    using Group::Group;

    void start(int wait) override {
        for (Node* member : members) {
            member->start(wait);
            wait += member->latency();
        }
    }

    void process(Block& audio, int frames) override {
        for (Node* member : members) member->process(audio, frames);
    }

    int latency() const override {
        int frames = 0;
        for (const Node* member : members) frames += member->latency();
        return frames;
    }

    double tail_seconds() const override {
        double seconds = 0;
        for (const Node* member : members) seconds += member->tail_seconds();
        return seconds;
    }
};

// Its members come in pairs: a branch, and the delay that lines it up with the others.
class Mix final : public Group {
  public:
    using Group::Group;

    void update() override {
        const int latest = latency();
        for (size_t k = 0; k < members.count; k += 2) {
            members[k]->update();
            static_cast<Stage*>(members[k + 1])->set(0, latest - members[k]->latency());
        }
    }

    void start(int wait) override {
        for (size_t k = 0; k < members.count; k++) members[k]->start(k % 2 ? 0 : wait);
    }

    void process(Block& audio, int frames) override {
        input.copy(audio, frames);
        audio.clear(frames);
        for (size_t k = 0; k < members.count; k += 2) {
            branch.copy(input, frames);
            members[k]->process(branch, frames);
            members[k + 1]->process(branch, frames);
            audio.add(branch, frames);
        }
    }

    int latency() const override {
        int frames = 0;
        for (size_t k = 0; k < members.count; k += 2)
            frames = std::max(frames, members[k]->latency());
        return frames;
    }

    double tail_seconds() const override {
        double seconds = 0;
        for (const Node* member : members) seconds = std::max(seconds, member->tail_seconds());
        return seconds;
    }

  private:
    Block input, branch;
};
