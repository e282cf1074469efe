package main

import (
	"fmt"
	"net/http"
	"os/exec"
	"sync"
	"time"
)

func init() {
	services["rates"] = service{60, startRates}
	services["flags"] = service{80, startFlags}
	services["checkout"] = service{20, startCheckout}
	services["bookings"] = service{80, startBookings}
	services["timeline"] = service{10, startTimeline}
	services["uploads"] = service{10, startUploads}
	services["ledger"] = service{60, startLedger}
	services["product"] = service{30, startProduct}
	services["previews"] = service{15, startPreviews}
}

var client = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}}

func after(millis int) string { return fmt.Sprintf("%s/?ms=%d", downstream, millis) }

// Rates: the audit record is written while the table's lock is held.
type rateTable struct {
	sync.Mutex
	quotes int
}

func startRates() http.HandlerFunc {
	table := &rateTable{}
	return func(w http.ResponseWriter, r *http.Request) { fmt.Fprintln(w, table.quote()) }
}

func (t *rateTable) quote() int {
	t.Lock()
	defer t.Unlock()
	t.quotes++
	if !*healthy {
		time.Sleep(20 * time.Millisecond)
	}
	return t.quotes
}

// Flags: readers wait while a refresh fetches the new values under the write lock.
type flagStore struct {
	mu      sync.RWMutex
	version int
}

func startFlags() http.HandlerFunc {
	store := &flagStore{}
	go func() {
		for range time.Tick(900 * time.Millisecond) {
			store.refresh()
		}
	}()
	return func(w http.ResponseWriter, r *http.Request) {
		store.mu.RLock()
		version := store.version
		store.mu.RUnlock()
		fmt.Fprintln(w, version)
	}
}

func (s *flagStore) refresh() {
	if !*healthy {
		s.mu.Lock()
	}
	if reply, err := client.Get(after(150)); err == nil {
		drain(reply)
	}
	if *healthy {
		s.mu.Lock()
	}
	s.version++
	s.mu.Unlock()
}

// Checkout: of its two downstream calls, one is slow.
func startCheckout() http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) { fmt.Fprintln(w, reserveStock(), screenForFraud()) }
}

func reserveStock() bool {
	reply, err := client.Get(after(1))
	if err == nil {
		drain(reply)
	}
	return err == nil
}

func screenForFraud() bool {
	reply, err := client.Get(after(either(180, 1)))
	if err == nil {
		drain(reply)
	}
	return err == nil
}

// Bookings: there are too few connections for the traffic.
type connectionPool chan int

func startBookings() http.HandlerFunc {
	pool := make(connectionPool, either(1, 32))
	for i := range cap(pool) {
		pool <- i
	}
	return func(w http.ResponseWriter, r *http.Request) { fmt.Fprintln(w, pool.findSeats()) }
}

func (p connectionPool) findSeats() int {
	connection := <-p
	defer func() { p <- connection }()
	time.Sleep(15 * time.Millisecond)
	return connection
}

// Timeline: one quick call for each post, where one call could fetch them all.
func startTimeline() http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) { fmt.Fprintln(w, loadAuthors(40)) }
}

func loadAuthors(posts int) (loaded int) {
	for range either(posts, 1) {
		if reply, err := client.Get(after(2)); err == nil {
			drain(reply)
			loaded++
		}
	}
	return loaded
}

// Uploads: the first tries always fail, and each is followed by a back-off.
func startUploads() http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) { fmt.Fprintln(w, storeWithRetry()) }
}

func storeWithRetry() (tries int) {
	for ; tries < either(2, 0); tries++ {
		time.Sleep(60 * time.Millisecond << tries)
	}
	return tries
}

// Ledger: an early return leaves the lock held.
type ledger struct {
	mu      sync.Mutex
	balance int
}

func startLedger() http.HandlerFunc {
	book := &ledger{}
	return func(w http.ResponseWriter, r *http.Request) { fmt.Fprintln(w, book.post(idOf(r))) }
}

func (l *ledger) post(amount int) bool {
	l.mu.Lock()
	if amount%20 == 0 && !*healthy {
		return false
	}
	l.balance += amount
	l.mu.Unlock()
	return true
}

// Product: three calls at once go through one function, and the page waits for the slowest.
func startProduct() http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var parts sync.WaitGroup
		parts.Go(fetchPrice)
		parts.Go(fetchReviews)
		parts.Go(fetchPictures)
		parts.Wait()
	}
}

func fetchPrice()    { fetch(after(1)) }
func fetchReviews()  { fetch(after(either(250, 1))) }
func fetchPictures() { fetch(after(1)) }

func fetch(url string) {
	if reply, err := client.Get(url); err == nil {
		drain(reply)
	}
}

// Previews: each request waits for a program.
func startPreviews() http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) { fmt.Fprintln(w, renderPreview()) }
}

func renderPreview() bool {
	return *healthy || exec.Command("sleep", "0.12").Run() == nil
}
