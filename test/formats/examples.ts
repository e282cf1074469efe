// One small example of each format.
const callFrame = (functionName, lineNumber = 0) => ({
  functionName,
  url: 'file:///srv/my%20app/a.js',
  lineNumber,
});

export function binaryCpu(words, { size = 8, isLittle = true, text = '' } = {}) {
  const parts = words.map((word) => {
    const bytes = Buffer.from(word.toString(16).padStart(2 * size, '0'), 'hex');
    return isLittle ? bytes.reverse() : bytes;
  });
  return Buffer.concat([...parts, Buffer.from(text)]);
}

export const CPU_WORDS = [0, 3, 0, 10_000, 0, 5, 2, 0x401000, 0x402001, 7, 2, 0x401100, 0x403001, 0, 1, 0];
const MAP =
  '00400000-00500000 r-xp 00000000 08:01 77 /srv/my app\n00600000-00700000 rw-p 00000000 08:01 77 /srv/data\n';

export const TEXTS = {
  heap: `heap profile: 1: 64 [3: 192] @ heap/2
1: 64 [3: 192] @ 0x401001 0x402001 0x403001
#\t0x402000\tmain.grow+0x20\t/src/my app/main.go:12
#\t0x403000\tmain.main+0x40\t/src/my app/main.go:30

# runtime.MemStats
# Alloc = 64
`,
  growth: `heap profile: 1: 4096 [ 1: 4096] @ growthz\n 1: 4096 [ 1: 4096] @ 0x401001 0x902001\nMAPPED_LIBRARIES:\n${MAP}`,
  goroutine: `goroutine profile: total 3
3 @ 0x401001 0x402001 0x409001
# labels: {"tenant":"é"}
#\t0x402000\tmain.wait+0x20\t/src/main.go:12
`,
  mutex: `--- mutex:
cycles/second=2000000000
sampling period=5
4000 10 @ 0x402001
#\t0x402000\tsync.(*Mutex).Unlock+0x20\t/go/sync/mutex.go:65
`,
  threads: `--- threadz 1 ---
--- Thread 7f00 (name: main/1) stack: ---
  PC: 0x401000 0x402001
--- Thread 7f01 (name: other/2) stack: ---
  [same as previous thread]
--- Memory map: ---
  build=/srv
  00400000-00500000: $build/server (@1000) abc123
`,
  java: `--- heapz 1 ---
format = java
resolution = bytes
  4096 2 @ 0x1 0x2
 0x1 shop.Cart.add (Cart.java:12)
 0x2 start_thread (/lib/libpthread.so)
`,
  dump: `panic: boom

goroutine 7 gp=0xc000002380 m=nil [chan receive (nil chan), 12 minutes, locked to thread]:
main.(*T).wait(0xc000010000, {0x4b1234?, 0x2})
\t/src/main.go:12 +0x1d fp=0xc00005 sp=0xc00004 pc=0x401000
...9 frames elided...
main.run(...)
\tC:/src/main.go:20
created by main.main in goroutine 1
\t/src/main.go:30 +0x2a
`,
  tracebacks: '#0 0x401001 in crash (p=0x7ffd10)\n#1 0x402001 in main ()\n\nstack: 0x401001 0x403001\n',
  folded: '# made by a test\nmain;parse (inlined) é;read 9007199254740993\nmain 2\n',
  cpuprofile: JSON.stringify({
    nodes: [
      { id: 1, callFrame: callFrame('(root)'), children: [2] },
      { id: 2, callFrame: callFrame('', 4), children: [3], hitCount: 1 },
      { id: 3, callFrame: callFrame('work', 9), hitCount: 3 },
    ],
    startTime: 1000,
    endTime: 2000,
    samples: [3, 2, 3],
    timeDeltas: [100, 500, -200],
  }),
  heapprofile: JSON.stringify({
    head: {
      callFrame: callFrame('(root)'),
      children: [{ callFrame: callFrame('keep'), selfSize: 640, children: [] }],
    },
  }),
};

export const BINARIES = {
  cpu: binaryCpu(CPU_WORDS, { text: MAP }),
  javaCpu: binaryCpu([0, 3, 1, 100, 0, 4, 2, 1, 2, 0, 1, 0], { text: '0x1 a.B.c (B.java:3)\n0x2 GC\n' }),
};
