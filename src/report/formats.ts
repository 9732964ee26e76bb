export const REPORT_FORMATS = ['text', 'json', 'junit', 'html', 'lcov', 'mail'] as const;
export type ReportFormat = (typeof REPORT_FORMATS)[number];
