# A shop's profit over 30 days. Each morning it stocks up to `stock`; what is left at night spoils.
BEGIN {
    srand(seed)
    for (day = 1; day <= 30; day++) {
        demand = int((120 - 10 * price) * 2 * rand())
        sold = demand < stock ? demand : stock
        profit += price * sold - 3 * stock
        lost += demand - sold
    }
    print "simulated 30 days"
    printf "{\"profit\": %.2f, \"lost\": %d}\n", profit, lost
}
