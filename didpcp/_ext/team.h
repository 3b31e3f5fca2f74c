// Threads that run one job side by side, again and again. The caller is member 0.
#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <thread>
#include <vector>

#include "platform.h"

class SpinLock {
public:
    void lock() {
        while (taken.exchange(true, std::memory_order_acquire)) std::this_thread::yield();
    }
    void unlock() { taken.store(false, std::memory_order_release); }

private:
    std::atomic<bool> taken{false};
};

class Team {
public:
    using Job = void (*)(void* argument, int member);

    void start(int size) {
        for (int member = 1; member < size; member++) threads.emplace_back([this, member] { serve(member); });
    }

    void run(Job next_job, void* next_argument) {
        job = next_job;
        argument = next_argument;
        busy = int(threads.size());
        leader_cpu = current_cpu();
        announce([this] { round++; });
        job(argument, 0);
        await([this] { return busy == 0; });
    }

    ~Team() {
        announce([this] { closing = true; });
        for (auto& thread : threads) thread.join();
    }

private:
    void serve(int member) {
        for (unsigned done = 0;; done++) {
            await([&] { return round != done || closing; });
            if (closing) return;
            leave_cpu(leader_cpu);
            job(argument, member);
            announce([this] { busy--; });
        }
    }

    template <class Change>
    void announce(Change change) {
        std::lock_guard<std::mutex> guard(mutex);
        change();
        changed.notify_all();
    }

    // Most waits are shorter than waking a sleeping thread would take.
    template <class Condition>
    void await(Condition ready) {
        for (int spin = 0; spin < 2000; spin++) {
            if (ready()) return;
            std::this_thread::yield();
        }
        std::unique_lock<std::mutex> guard(mutex);
        changed.wait(guard, ready);
    }

    std::vector<std::thread> threads;
    std::mutex mutex;
    std::condition_variable changed;
    std::atomic<unsigned> round{0};
    std::atomic<int> busy{0};
    std::atomic<bool> closing{false};
    int leader_cpu = -1;
    Job job = nullptr;
    void* argument = nullptr;
};
