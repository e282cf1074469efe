package main

import (
	"context"
	"io"
	"os"
	"runtime"
	"runtime/pprof"
	"sync"
	"time"
)

const blockSize = 1 << 20

var (
	kept [][]byte
	sum  int
)

//go:noinline
func allocateEarly() { kept = append(kept, make([]byte, 64*blockSize)) }

//go:noinline
func allocateOnce() { kept = append(kept, make([]byte, 32*blockSize)) }

//go:noinline
func spinInSpan() {
	for i := range 30_000_000 {
		sum += i * i
	}
}

//go:noinline
func spinOutside() {
	for i := range 30_000_000 {
		sum ^= i * i
	}
}

func contend() {
	var lock sync.Mutex
	var waiter sync.WaitGroup
	lock.Lock()
	waiter.Go(func() {
		lock.Lock()
		defer lock.Unlock()
	})
	time.Sleep(50 * time.Millisecond)
	lock.Unlock()
	waiter.Wait()
}

// work gives every kind of profile something to record, until standard input closes.
// The first byte of input makes it allocate 32 MiB, once.
func work(span pprof.LabelSet) {
	runtime.SetMutexProfileFraction(1)
	runtime.SetBlockProfileRate(1)
	done := make(chan struct{})
	go func() {
		defer close(done)
		if _, err := os.Stdin.Read(make([]byte, 1)); err == nil {
			allocateOnce()
			io.Copy(io.Discard, os.Stdin)
		}
	}()
	for {
		select {
		case <-done:
			return
		default:
			pprof.Do(context.Background(), span, func(context.Context) { spinInSpan() })
			spinOutside()
			contend()
			runtime.GC()
		}
	}
}
