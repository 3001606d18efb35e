\* A written value is the number of its write.
Initial == 0

Written(number) == number

WrittenLess(a, b) == a < b
