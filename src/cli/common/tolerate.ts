/** For what may fail without harm. Gives undefined if it does. */
export function tolerating<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
