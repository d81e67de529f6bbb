/** Sums of whole cents are exact, in any order; sums of dollars are not. */
export const toCents = (dollars: number): number => Math.round(dollars * 100);

export const toDollars = (cents: number): number => cents / 100;
