// When asked by a file, it collects garbage and says what is left.
import fs = require('node:fs');
import path = require('node:path');
import v8 = require('node:v8');
import vm = require('node:vm');
import threads = require('node:worker_threads');

let collect: (() => void) | undefined;

function answer(question: string): void {
  if (!collect) {
    v8.setFlagsFromString('--expose-gc');
    // Otherwise these collections would discard the optimized code, and the server would get far less load.
    v8.setFlagsFromString('--retain-maps-for-n-gc=1000');
    collect = vm.runInNewContext('gc') as () => void;
  }
  // The memory of dead buffers is given back only by the next collection.
  collect();
  collect();
  const { heapUsed, external } = process.memoryUsage();
  fs.writeFileSync(question, String(heapUsed + external));
  fs.renameSync(question, path.join(path.dirname(question), `${process.pid}.bytes`));
}

export = (folder: string): void => {
  if (!threads.isMainThread) return;
  const question = path.join(folder, `${process.pid}.asked`);
  setInterval(() => {
    try {
      if (fs.existsSync(question)) answer(question);
    } catch {
      // The server must go on. loadgrid sees that no answer came.
    }
  }, 20).unref();
};
