/** An integer as C writes it in base 16, such as "0x1f" or "-0x8". */
export const hex = (value: number | bigint): string => (value < 0 ? `-${hex(-value)}` : `0x${value.toString(16)}`);
