// Measure runs a command, discarding its output, and prints the time and memory that it took.
package main

import (
	"encoding/json"
	"log"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"time"
)

func main() {
	command := exec.Command(os.Args[1], os.Args[2:]...)
	command.Stderr = os.Stderr
	start := time.Now()
	if err := command.Run(); err != nil {
		log.Fatal(err)
	}
	wall, state := time.Since(start), command.ProcessState
	peak := float64(state.SysUsage().(*syscall.Rusage).Maxrss)
	if runtime.GOOS != "darwin" {
		peak *= 1024
	}
	json.NewEncoder(os.Stdout).Encode(map[string]float64{
		"wall": wall.Seconds(), "cpu": (state.UserTime() + state.SystemTime()).Seconds(), "peakBytes": peak,
	})
}
