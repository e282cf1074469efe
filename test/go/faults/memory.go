package main

import (
	"bytes"
	"context"
	"encoding/json"
	_ "expvar"
	"flag"
	"fmt"
	"net"
	"net/http"
	_ "net/http/pprof"
	"os"
	"runtime"
	"runtime/pprof"
	"sync"
	"time"
)

var (
	limit      = flag.Uint64("limit", 0, "with serve: be killed at this many MiB")
	goroutines = flag.Int("goroutines", 1200, "with stall: how many get stuck")
)

var sessions, cache, scratch [][]byte

func remember() {
	if sessions = append(sessions, make([]byte, 1<<20)); *healthy {
		sessions = nil
	}
}

func fillCache() {
	if len(cache) < 8 {
		cache = append(cache, make([]byte, 1<<20))
	}
}

func batch() {
	if scratch = append(scratch, make([]byte, 1<<20)); len(scratch) > 5 {
		scratch = nil
	}
}

func reply(results chan<- int) { results <- 1 }

func ask() {
	go reply(make(chan int, map[bool]int{true: 1}[*healthy]))
}

// leak also has a cache that levels off, and a sawtooth.
func leak() {
	runtime.MemProfileRate = 1
	for round := range 20 {
		remember()
		fillCache()
		batch()
		for range 5 {
			ask()
		}
		time.Sleep(5 * time.Millisecond)
		runtime.GC()
		write("heap", fmt.Sprintf("heap-%02d", round), 0)
		write("goroutine", fmt.Sprintf("goroutine-%02d", round), 0)
	}
}

func stall() {
	var held sync.Mutex
	if !*healthy {
		held.Lock()
	}
	for range 60 {
		go func() { held.Lock(); held.Unlock() }()
	}
	pprof.Do(context.Background(), pprof.Labels("tenant", `a "b"`), func(context.Context) {
		for range *goroutines {
			ask()
		}
	})
	for range 8 {
		go time.Sleep(time.Hour)
	}
	for stacks := make([]byte, 1<<26); ; time.Sleep(10 * time.Millisecond) {
		if !bytes.Contains(stacks[:runtime.Stack(stacks, true)], []byte("[runnable")) {
			break
		}
	}
	for debug := range 3 {
		write("goroutine", fmt.Sprint("debug", debug), debug)
	}
	if pprof.Lookup("goroutineleak") != nil {
		write("goroutineleak", "leaked", 0)
	}
	panic("out of stock")
}

// serve leaks until it passes its limit, and is then killed as the kernel would kill it.
func serve() {
	listener, _ := net.Listen("tcp", "127.0.0.1:0")
	json.NewEncoder(os.Stdout).Encode(map[string]string{"url": "http://" + listener.Addr().String()})
	go http.Serve(listener, nil)
	for range time.Tick(50 * time.Millisecond) {
		remember()
		runtime.GC()
		var stats runtime.MemStats
		if runtime.ReadMemStats(&stats); *limit > 0 && stats.Sys-stats.HeapReleased > *limit<<20 {
			self, _ := os.FindProcess(os.Getpid())
			self.Kill()
		}
	}
}
