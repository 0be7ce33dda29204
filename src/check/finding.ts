export interface Finding {
  severity: 'error' | 'warning';
  /** Starts with the file, and the line where there is one. */
  message: string;
}

export const error = (message: string): Finding => ({ severity: 'error', message });

export const warning = (message: string): Finding => ({ severity: 'warning', message });
