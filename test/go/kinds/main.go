// Kinds writes one profile of every kind, with recursion, inlining, generics and labels, into a folder.
package main

import (
	"context"
	"log"
	"os"
	"path/filepath"
	"runtime"
	"runtime/pprof"
	"slices"
	"sync"
	"time"
)

var kept [][]byte

func small(n int) int { return n*n + 1 }

func even(n int) int {
	if n == 0 {
		return total([]float64{3, 1, 2}) + total([]int{5, 4})
	}
	return odd(n-1) + small(n)
}

func odd(n int) int { return even(n-1) + descend(3) }

func descend(n int) int {
	if n > 0 {
		return descend(n-1) + 1
	}
	sum := 0
	for i := range 300 {
		sum += small(i)
	}
	return sum
}

func total[T int | float64](values []T) (sum int) {
	for _, value := range slices.Sorted(slices.Values(values)) {
		sum += int(value)
	}
	return sum
}

func grow(size int) { kept = append(kept, make([]byte, size)) }

func contend() {
	var mu sync.Mutex
	var all sync.WaitGroup
	for range 4 {
		all.Add(1)
		go func() {
			defer all.Done()
			mu.Lock()
			defer mu.Unlock()
			time.Sleep(2 * time.Millisecond)
		}()
	}
	all.Wait()
}

func create(name string) *os.File {
	file, err := os.Create(filepath.Join(os.Args[1], name))
	if err != nil {
		log.Fatal(err)
	}
	return file
}

func main() {
	runtime.MemProfileRate = 4096
	runtime.SetBlockProfileRate(1)
	runtime.SetMutexProfileFraction(1)
	for round, suffix := range []string{"-before", ""} {
		pprof.StartCPUProfile(create("cpu" + suffix))
		for i, route := range []string{"/a", "/b"} {
			pprof.Do(context.Background(), pprof.Labels("route", route, "tier", "web"), func(context.Context) {
				go time.Sleep(time.Hour)
				for range 150_000 {
					even(4 + 4*i + 2*round)
				}
			})
		}
		pprof.StopCPUProfile()
		for size := range 200 {
			grow(100 * size)
		}
		contend()
		runtime.GC()
		for _, kind := range []string{"heap", "allocs", "goroutine", "block", "mutex", "threadcreate"} {
			pprof.Lookup(kind).WriteTo(create(kind+suffix), 0)
		}
	}
}
