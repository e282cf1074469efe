package main

import (
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"sync"

	"github.com/google/pprof/profile"
)

// serve merges each upload into the stored file, reading and rewriting all of it, as autopgo's worker does.
// It is spared autopgo's staging and events, and syncs nothing.
func serve(folder string) {
	stored := filepath.Join(folder, "default.pgo")
	var turn sync.Mutex
	http.HandleFunc("POST /api/profile/{app}", func(w http.ResponseWriter, r *http.Request) {
		profiles := []*profile.Profile{must(profile.Parse(r.Body))}
		turn.Lock()
		defer turn.Unlock()
		if _, err := os.Stat(stored); err == nil {
			profiles = append(profiles, read(stored))
		}
		write(must(profile.Merge(profiles)), stored)
		w.WriteHeader(http.StatusCreated)
	})
	http.HandleFunc("GET /api/profile/{app}", func(w http.ResponseWriter, r *http.Request) {
		turn.Lock()
		defer turn.Unlock()
		http.ServeFile(w, r, stored)
	})
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	fmt.Printf("{\"url\": \"http://%s\"}\n", listener.Addr())
	log.Fatal(http.Serve(listener, nil))
}
