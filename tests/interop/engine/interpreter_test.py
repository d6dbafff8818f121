"""What the interpreter does around a call: threads, finalizers, running short, and exiting."""

from documents import Case


class Interpreter(Case):
    def test_threads_take_turns_at_transactions(self):
        program = """
            import sys, threading, time
            sys.setswitchinterval(1e-6)
            document = Document(clock=time.time)

            def count():
                done = 0
                while done < 500:
                    try:
                        with document.transaction() as writes:
                            writes.put("count", str(int(writes.get("count") or 0) + 1))
                        done += 1
                        document.at(document.heads()).scan()
                        document.compact()
                    except Error as error:
                        assert "is open" in str(error) or "compacted" in str(error)

            threads = [threading.Thread(target=count) for _ in range(4)]
            for thread in threads:
                thread.start()
            for thread in threads:
                thread.join()
            print(int(document.get("count")))
        """
        self.assertEqual(self.output_of(program), "2000\n")

    def test_a_finalizer_that_writes_tears_no_read(self):
        program = """
            import gc
            document = Document()
            rewrites = 0

            class Litter:
                def __init__(self):
                    self.cycle = self

                def __del__(self):
                    global rewrites
                    rewrites += 1
                    with document.transaction() as writes:
                        for key in range(3000):
                            writes.put(str(key), str(rewrites))
                    document.compact()

            Litter.__del__(None)
            gc.set_threshold(10)
            for _ in range(20):
                Litter()
                items = document.scan()
                assert len(items) == 3000 and len({value for _, value in items}) == 1
            gc.collect()
            print(rewrites, gc.isenabled())
        """
        self.assertEqual(self.output_of(program), "21 True\n")

    def test_exits_with_live_objects_and_a_busy_thread(self):
        program = """
            import gc, sys, threading, time
            document = Document(clock=lambda: len(document.heads()))
            with document.transaction() as writes:
                for key in range(3000):
                    writes.put(str(key), "value")
            live = [document.at(()), SyncSession(document), document.transaction()]
            live += [StageTimer().__enter__(), live]

            class Litter:
                def __init__(self):
                    self.cycle = self

                def __del__(self):
                    while threading.current_thread().daemon:
                        finalizing.set()
                        time.sleep(0.0001)

            def read():
                while True:
                    Litter()
                    document.scan()

            class SlowExit:
                def __del__(self, sleep=time.sleep):
                    sleep(0.1)

            # A thread that wakes during the exit is unwound from wherever it is.
            sys.slow_exit = SlowExit()
            finalizing = threading.Event()
            gc.collect()
            threading.Thread(target=read, daemon=True).start()
            assert finalizing.wait(60)
            print("done")
        """
        self.assertEqual(self.output_of(program), "done\n")

    def test_a_document_that_ran_out_of_memory_is_whole_or_says_so(self):
        program = """
            import resource
            value = bytes(40 << 20)
            outcomes = set()
            for spare_mib in range(20, 300, 40):
                document = Document()
                with open("/proc/self/statm") as sizes:
                    used = int(sizes.read().split()[0]) * resource.getpagesize()
                limits = resource.getrlimit(resource.RLIMIT_AS)
                resource.setrlimit(resource.RLIMIT_AS, (used + (spare_mib << 20), limits[1]))
                try:
                    with document.transaction() as writes:
                        writes.put("key", value)
                except MemoryError:
                    pass
                resource.setrlimit(resource.RLIMIT_AS, limits)
                try:
                    found = load(save(document)).get("key")
                    outcomes.add({None: "absent", value: "present"}[found])
                except Error as error:
                    outcomes.add(error.code)
            print(*sorted(outcomes))
        """
        self.assertEqual(self.output_of(program), "absent damaged present\n")
