package main

import (
	"log"
	"os"
	"runtime/pprof"
	"time"

	"github.com/grafana/pyroscope-go"
)

type errorLog struct{}

func (errorLog) Infof(string, ...any)              {}
func (errorLog) Debugf(string, ...any)             {}
func (errorLog) Errorf(format string, args ...any) { log.Printf("ERROR "+format, args...) }

func runPyroscope(url string) error {
	profiler, err := pyroscope.Start(pyroscope.Config{
		ApplicationName:   "Shop.API",
		ServerAddress:     url,
		BasicAuthUser:     "anyone",
		BasicAuthPassword: os.Getenv("TOKEN"),
		Tags:              map[string]string{"env": "prod", "pod": "shop-1", "service_git_ref": "abc123"},
		UploadRate:        time.Second,
		Logger:            errorLog{},
		ProfileTypes: append([]pyroscope.ProfileType{
			pyroscope.ProfileGoroutines, pyroscope.ProfileGoroutineLeak,
			pyroscope.ProfileMutexCount, pyroscope.ProfileMutexDuration,
			pyroscope.ProfileBlockCount, pyroscope.ProfileBlockDuration,
		}, pyroscope.DefaultProfileTypes...),
	})
	if err != nil {
		return err
	}
	work(pprof.Labels("span_id", "00f067aa0ba902b7", "span_name", "checkout"))
	return profiler.Stop()
}
