package main

import (
	"bufio"
	"encoding/json"
	"os"
	"regexp"
	"runtime"
	"runtime/debug"
	"sync"
	"time"
)

var cpuFaults = map[string]func(){
	"repeated-setup":       validate,
	"slice-growth":         collect,
	"string-concatenation": render,
	"reflection":           encode,
	"boxing":               box,
	"allocation":           link,
	"garbage-collection":   churn,
	"contention":           count,
	"small-io":             save,
}

var sink any

const emailPattern = `^[a-z0-9._]+@[a-z0-9-]+\.[a-z]{2,8}$`

var email = regexp.MustCompile(emailPattern)

func validate() {
	for range 500 {
		pattern := email
		if !*healthy {
			pattern = regexp.MustCompile(emailPattern)
		}
		pattern.MatchString("someone@shop.example")
	}
}

var numbers = make([]int, 0, 200)

func collect() {
	for range 5000 {
		if numbers = numbers[:0]; !*healthy {
			numbers = nil
		}
		for i := range 200 {
			numbers = append(numbers, i)
		}
	}
}

var page = make([]byte, 0, 1500)

func render() {
	for range 200 {
		text := ""
		page = page[:0]
		for range 500 {
			if *healthy {
				page = append(page, "<p>"...)
			} else {
				text += "<p>"
			}
		}
		sink = text
	}
}

var order = map[string]any{"id": 7, "lines": []any{1.5, "lamp", map[string]any{"count": 2}}}

func encode() {
	for range 2000 {
		if *healthy {
			hash(500)
		} else {
			json.Marshal(order)
		}
	}
}

type point struct{ x, y, z int }

var (
	boxes  = make([]any, 64)
	points = make([]point, 64)
)

func box() {
	for i := range 500_000 {
		if *healthy {
			points[i%64] = point{i, i, i}
		} else {
			boxes[i%64] = point{i, i, i}
		}
	}
}

type node struct {
	next  *node
	value int
}

var nodes = make([]node, 100)

func link() {
	for range 2000 {
		var head *node
		for i := range nodes {
			fresh := &nodes[i]
			if !*healthy {
				fresh = new(node)
			}
			fresh.next, head = head, fresh
		}
		sink = head
	}
}

var tree = sync.OnceValue(func() (head *node) {
	debug.SetGCPercent(map[bool]int{true: 800, false: 5}[*healthy])
	for i := range 300_000 {
		head = &node{head, i}
	}
	return head
})

func churn() {
	tree()
	for range 100 {
		if !*healthy {
			sink = make([]byte, 4096)
		}
		hash(10_000)
	}
}

func count() {
	var all sync.WaitGroup
	results := make(chan uint64)
	for range 4 {
		all.Go(func() {
			for range 2000 {
				if *healthy {
					hash(500)
				} else {
					results <- 1
				}
			}
		})
	}
	for i := 0; i < 8000 && !*healthy; i++ {
		<-results
	}
	all.Wait()
}

var devNull, _ = os.OpenFile(os.DevNull, os.O_WRONLY, 0)
var buffered = bufio.NewWriter(devNull)

func save() {
	for range 20_000 {
		if *healthy {
			buffered.WriteString("line\n")
		} else {
			devNull.WriteString("line\n")
		}
	}
}

func queueForLock() {
	var lock sync.Mutex
	var all sync.WaitGroup
	for range 20 {
		all.Go(func() {
			if *healthy {
				time.Sleep(10 * time.Millisecond)
			}
			lock.Lock()
			if !*healthy {
				time.Sleep(10 * time.Millisecond)
			}
			lock.Unlock()
		})
	}
	all.Wait()
}

//go:noinline
func hash(rounds int) (sum uint64) {
	for i := range rounds {
		sum = sum*1099511628211 + uint64(i)
	}
	runtime.KeepAlive(sum)
	return sum
}
