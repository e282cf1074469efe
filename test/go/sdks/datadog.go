package main

import (
	"errors"
	"os"
	"runtime"
	"runtime/pprof"
	"time"

	"github.com/DataDog/dd-trace-go/v2/profiler"
)

// Telemetry is the only part of the profiler that calls anything but the agent, or asks cloud metadata
// for a host name. The tracer, which does more, is not linked.
func runDatadog(url string) error {
	os.Setenv("DD_TRACE_AGENT_URL", url)
	os.Setenv("DD_PROFILING_AGENTLESS", "false")
	if os.Getenv("DD_INSTRUMENTATION_TELEMETRY_ENABLED") != "false" {
		return errors.New("set DD_INSTRUMENTATION_TELEMETRY_ENABLED=false")
	}
	allocateEarly()
	runtime.GC()
	runtime.GC()
	err := profiler.Start(
		profiler.WithPeriod(time.Second),
		profiler.WithHostname("host-1"),
		profiler.WithLogStartup(false),
		profiler.WithProfileTypes(
			profiler.CPUProfile, profiler.HeapProfile, profiler.BlockProfile,
			profiler.MutexProfile, profiler.GoroutineProfile,
		),
	)
	if err != nil {
		return err
	}
	defer profiler.Stop()
	work(pprof.Labels("span id", "67667974448284343", "trace endpoint", "GET /cart"))
	return nil
}
