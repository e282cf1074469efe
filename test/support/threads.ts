/** Runs tasks on the calling thread. */
export const CALLING_THREAD = {
  run: async (task, input) => task.run(input),
  close: async () => {},
};
