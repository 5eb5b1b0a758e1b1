C     SIMPLE FINDS THE BOTTOM OF A BOWL, AT (1, 2).
      DIMENSION XS(2),XI(2),X(2),IOPT(2),ICTR(2)
      DATA XS/9.,9./,XI/0.,0./,X/4.,4./,IOPT/1,2/,ICTR/2,2/
      NK=200
      NOPT=2
      STEP=1.
      CALL SIMPLE(XS,XI,X,IOPT,ICTR,NK,NOPT,STEP,0,6,F)
      WRITE (*,'(2F10.4)') X
      END
C
      SUBROUTINE CALCFX(N,X,F)
      DIMENSION X(2)
      F=(X(1)-1.)**2+(X(2)-2.)**2
      END
