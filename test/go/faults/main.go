// Faults plants one fault, or with "-healthy" its healthy twin, and writes its profiles into a folder.
package main

import (
	"flag"
	"log"
	"os"
	"path/filepath"
	"runtime"
	"runtime/pprof"
	"syscall"
	"time"
)

var (
	healthy = flag.Bool("healthy", false, "run the twin")
	folder  = flag.String("dir", ".", "where to write")
)

func create(name string) *os.File {
	file, err := os.Create(filepath.Join(*folder, name))
	if err != nil {
		log.Fatal(err)
	}
	return file
}

func write(kind, name string, debug int) { pprof.Lookup(kind).WriteTo(create(name), debug) }

// forCPU repeats work until it has used so much CPU, however busy the machine is.
func forCPU(length time.Duration, work func()) {
	used := func() time.Duration {
		var usage syscall.Rusage
		syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	for start := used(); used()-start < length; {
		work()
	}
}

func main() {
	flag.Parse()
	switch fault := flag.Arg(0); fault {
	case "leak":
		leak()
	case "stall":
		stall()
	case "lock-wait":
		runtime.SetBlockProfileRate(1)
		runtime.SetMutexProfileFraction(1)
		queueForLock()
		write("block", "block", 0)
		write("mutex", "mutex", 0)
	case "serve":
		serve()
	default:
		pprof.StartCPUProfile(create("cpu"))
		forCPU(700*time.Millisecond, cpuFaults[fault])
		pprof.StopCPUProfile()
		write("heap", "heap.txt", 1)
	}
}
